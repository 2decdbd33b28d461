within PostCapture.Components;
model MotionHinge "Hinge that follows a prescribed motion"
  extends Interfaces.PartialHinge;
  Interfaces.RealInput angle(unit = "rad") "Joint angle"
    annotation(Placement(transformation(origin = {-60, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Interfaces.RealInput rate(unit = "rad/s") "Derivative of the angle"
    annotation(Placement(transformation(origin = {0, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Interfaces.RealInput acceleration(unit = "rad/s2") "Derivative of the rate"
    annotation(Placement(transformation(origin = {60, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Units.Torque torque "Motor torque that the motion takes";
equation
  phi = angle;
  phiDot = rate;
  phiDDot = acceleration;
  torque = tau;
  stored = 0;
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-70, -50}, {70, -90}}, fillColor = {170, 255, 170}, fillPattern = FillPattern.Solid),
      Line(points = {{0, -35}, {0, -50}})}),
    Documentation(info = "<html>
<p>It has no states. Momentum is conserved only if the three inputs are derivatives of each other, so
compute them in the model, from time or from states, rather than holding them over a step.</p>
</html>"));
end MotionHinge;
