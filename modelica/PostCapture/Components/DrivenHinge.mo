within PostCapture.Components;
model DrivenHinge "Hinge driven by a torque"
  extends Interfaces.PartialHinge;
  parameter Units.Angle angleStart = 0 "Initial angle";
  parameter Units.AngularVelocity rateStart = 0 "Initial rate";
  Interfaces.RealInput torque(unit = "N.m") "Motor torque, which accelerates the angle"
    annotation(Placement(transformation(origin = {0, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Units.Angle angle(start = angleStart, fixed = true, stateSelect = StateSelect.always) "Joint angle";
  Units.AngularVelocity rate(start = rateStart, fixed = true, stateSelect = StateSelect.always) "Joint rate";
  Units.AngularAcceleration acceleration "Joint acceleration";
equation
  der(angle) = rate;
  der(rate) = acceleration;
  tau = torque;
  phi = angle;
  phiDot = rate;
  phiDDot = acceleration;
  stored = 0;
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-25, -35}, {25, -90}}, fillColor = {255, 170, 85}, fillPattern = FillPattern.Solid)}),
    Documentation(info = "<html>
<p>An ideal motor without friction. Its reaction acts on frame_a.</p>
</html>"));
end DrivenHinge;
