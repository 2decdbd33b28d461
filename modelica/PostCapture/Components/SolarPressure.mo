within PostCapture.Components;
model SolarPressure "Pressure of the sunlight along an Orbit"
  extends Interfaces.PartialSurface(coefficient = 1.3);
protected
  Units.Pressure light[3] = orbitalEnvironment.light "Pressure of the stream, in inertial axes";
equation
  pressure = light;
  annotation(
    Icon(graphics = {
      Line(points = {{90, 35}, {-15, 35}}, color = {255, 170, 0}, thickness = 0.5, arrow = {Arrow.None, Arrow.Filled}),
      Line(points = {{90, 0}, {-15, 0}}, color = {255, 170, 0}, thickness = 0.5, arrow = {Arrow.None, Arrow.Filled}),
      Line(points = {{90, -35}, {-15, -35}}, color = {255, 170, 0}, thickness = 0.5, arrow = {Arrow.None, Arrow.Filled})}),
    Documentation(info = "<html>
<p>The force points away from the Sun, and vanishes in the planet's shadow. The coefficient is 1 for
a black surface, and 2 for a mirror that faces the Sun.</p>
</html>"));
end SolarPressure;
