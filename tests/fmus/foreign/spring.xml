<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="spring" guid="">
  <ModelExchange modelIdentifier="spring" providesDirectionalDerivative="true" canGetAndSetFMUstate="true"/>
  <CoSimulation modelIdentifier="spring" providesDirectionalDerivative="true"/>
  <ModelVariables>
    <ScalarVariable name="_D_outputAlias_x" valueReference="0"><Real/></ScalarVariable>
    <ScalarVariable name="v" valueReference="1" initial="exact"><Real start="0" unit="m/s"/></ScalarVariable>
    <ScalarVariable name="drift" valueReference="2" initial="exact"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="der(_D_outputAlias_x)" valueReference="3"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="der(v)" valueReference="4"><Real derivative="2"/></ScalarVariable>
    <ScalarVariable name="der(drift)" valueReference="5"><Real derivative="3"/></ScalarVariable>
    <ScalarVariable name="u" valueReference="6" causality="input"><Real start="0" unit="m/s2"/></ScalarVariable>
    <ScalarVariable name="y" valueReference="7" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="x" valueReference="8" causality="output"><Real unit="m"/></ScalarVariable>
    <ScalarVariable name="k" valueReference="9" causality="parameter" variability="fixed"><Real start="2"/></ScalarVariable>
    <ScalarVariable name="k2" valueReference="10" causality="calculatedParameter" variability="fixed"><Real/></ScalarVariable>
    <ScalarVariable name="x0" valueReference="11" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="energy" valueReference="12"><Real/></ScalarVariable>
    <ScalarVariable name="speed" valueReference="1"><Real/></ScalarVariable>
    <ScalarVariable name="ticks" valueReference="0" variability="discrete"><Integer/></ScalarVariable>
    <ScalarVariable name="bounces" valueReference="1" variability="discrete"><Integer/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs>
      <Unknown index="8" dependencies="1 2 7"/>
      <Unknown index="9" dependencies="1"/>
    </Outputs>
    <Derivatives>
      <Unknown index="4"/>
      <Unknown index="5"/>
      <Unknown index="6"/>
    </Derivatives>
  </ModelStructure>
</fmiModelDescription>
