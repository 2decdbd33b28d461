within PostCapture.Components;
model ExternalWrench "Force and torque from outside the system"
  extends Interfaces.PartialMassless;
  parameter Boolean inertialAxes = false "Whether the inputs are in inertial axes rather than frame_a's"
    annotation(Evaluate = true);
  Interfaces.RealInput force[3](each unit = "N") "Force at the origin of frame_a"
    annotation(Placement(transformation(origin = {-40, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Interfaces.RealInput torque[3](each unit = "N.m") "Torque"
    annotation(Placement(transformation(origin = {40, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
equation
  if inertialAxes then
    frame_a.f = -force*frame_a.R;
    frame_a.t = -torque*frame_a.R;
  else
    frame_a.f = -force;
    frame_a.t = -torque;
  end if;
  annotation(
    Icon(graphics = {
      Polygon(points = {{-90, 0}, {-30, 40}, {-30, 14}, {80, 14}, {80, -14}, {-30, -14}, {-30, -40}, {-90, 0}}, fillColor = {255, 85, 85}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>Thrusters, a contact or a test load. Its reaction is outside the model.</p>
</html>"));
end ExternalWrench;
