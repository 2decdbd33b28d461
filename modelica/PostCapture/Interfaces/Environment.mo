within PostCapture.Interfaces;
model Environment "What surrounds a tree: empty space, unless it is an Orbit"
  parameter Boolean inOrbit = false "Whether there is an orbit"
    annotation(Evaluate = true, HideResult = true);
  Real up[3] = zeros(3) "Local vertical, away from the planet, in inertial axes"
    annotation(HideResult = true);
  Real gradient(unit = "1/s2") = 0 "Gravitational parameter over the cube of the distance"
    annotation(HideResult = true);
  Units.Pressure ram[3] = zeros(3) "Dynamic pressure along the oncoming air's velocity, in inertial axes"
    annotation(HideResult = true);
  Units.Pressure light[3] = zeros(3) "Radiation pressure along the sunlight, in inertial axes"
    annotation(HideResult = true);
  annotation(
    defaultComponentName = "orbitalEnvironment",
    defaultComponentPrefixes = "inner",
    missingInnerMessage = "There is no orbit. For one, declare: inner PostCapture.Components.Orbit orbitalEnvironment;",
    Icon(graphics = {
      Ellipse(extent = {{-90, 60}, {90, -60}}, lineColor = {95, 95, 95}, pattern = LinePattern.Dash),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>Bodies, bases and surface loads read the nearest <code>inner</code> component named
<code>orbitalEnvironment</code>. Where a model declares none, the tool supplies this class, and no
term is added to any equation.</p>
<p>The field is not in the connector, so it also reaches bodies beyond a joint that knows nothing
of it. Read it in declarations, as the library does: the built-in compiler's parser mishandles
an <code>outer</code> component in an array equation or the condition of an if-equation.</p>
</html>"));
end Environment;
