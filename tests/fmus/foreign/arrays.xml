<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="arrays" instantiationToken="arrays">
  <ModelExchange modelIdentifier="arrays" providesDirectionalDerivatives="true"/>
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent"/>
    <Float64 name="x" valueReference="1" initial="exact" start="1 2"><Dimension start="2"/></Float64>
    <Float64 name="der(x)" valueReference="2" derivative="1"><Dimension start="2"/></Float64>
    <Float64 name="A" valueReference="3" causality="parameter" variability="tunable" start="-1 2 0 -3">
      <Dimension start="2"/><Dimension start="2"/>
    </Float64>
    <Float64 name="u" valueReference="4" causality="input" start="0"><Dimension start="2"/></Float64>
    <Float64 name="y" valueReference="5" causality="output"><Dimension start="2"/></Float64>
    <Int32 name="gain" valueReference="6" causality="input" start="1"/>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="5" dependencies="1 6"/>
    <ContinuousStateDerivative valueReference="2"/>
  </ModelStructure>
</fmiModelDescription>
