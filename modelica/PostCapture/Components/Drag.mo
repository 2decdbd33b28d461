within PostCapture.Components;
model Drag "Drag of the air along an Orbit"
  extends Interfaces.PartialSurface(coefficient = 2.2);
protected
  Units.Pressure ram[3] = orbitalEnvironment.ram "Pressure of the stream, in inertial axes";
equation
  pressure = ram;
  annotation(
    Icon(graphics = {
      Line(points = {{90, 35}, {-15, 35}}, color = {0, 127, 255}, thickness = 0.5, arrow = {Arrow.None, Arrow.Filled}),
      Line(points = {{90, 0}, {-15, 0}}, color = {0, 127, 255}, thickness = 0.5, arrow = {Arrow.None, Arrow.Filled}),
      Line(points = {{90, -35}, {-15, -35}}, color = {0, 127, 255}, thickness = 0.5, arrow = {Arrow.None, Arrow.Filled})}),
    Documentation(info = "<html>
<p>The force is half the density, times the square of the airspeed, the area and the drag
coefficient. The airspeed is the orbit's: the body's own motion about the mass centre is left out.</p>
</html>"));
end Drag;
