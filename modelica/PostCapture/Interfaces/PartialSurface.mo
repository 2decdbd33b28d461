within PostCapture.Interfaces;
partial model PartialSurface "A surface that a stream of air or light pushes downstream"
  extends PartialMassless;
  parameter Units.Area area(min = 0) = 1 "Cross-section, the same from every side";
  parameter Real coefficient(min = 0) = 1 "Force over pressure and area";
  parameter Units.Length centreOfPressure[3] = {0, 0, 0} "Where the force acts, in frame_a";
  Units.Force force[3] "The force, in frame_a's axes";
  Units.Torque torque[3] "Its torque about the origin of frame_a";
protected
  outer Environment orbitalEnvironment "The orbit";
  Units.Pressure pressure[3] "Pressure along the stream, in inertial axes";
initial equation
  assert(orbitalEnvironment.inOrbit,
    "drag and solar pressure need an orbit: declare 'inner PostCapture.Components.Orbit orbitalEnvironment', or set a mission's 'orbit = true'");
  assert(area >= 0 and coefficient >= 0, "a surface's area and coefficient must not be negative");
equation
  force = coefficient*area*pressure*frame_a.R;
  torque = cross(centreOfPressure, force);
  frame_a.f = -force;
  frame_a.t = -torque;
  annotation(
    Icon(graphics = {
      Line(points = {{-100, 0}, {-40, 0}}, thickness = 0.5),
      Rectangle(extent = {{-40, 55}, {-25, -55}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>The cannonball model: no lift, and no shadow of one part on another. A derived model gives
<code>pressure</code>.</p>
</html>"));
end PartialSurface;
