within PostCapture.Components;
model DrivenArm "Serial arm driven by joint torques"
  extends Interfaces.PartialArm;
  parameter Units.Angle angleStart[n] = zeros(n) "Initial angles";
  parameter Units.AngularVelocity rateStart[n] = zeros(n) "Initial rates";
  Interfaces.RealInput torque[n](each unit = "N.m") "Motor torques"
    annotation(Placement(transformation(origin = {0, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  DrivenHinge joint[n](final angleOffset = theta, final angleStart = angleStart, final rateStart = rateStart) "Joint i"
    annotation(Placement(transformation(extent = {{-10, -10}, {10, 10}})));
equation
  for i in 1:n loop
    connect(step[i].frame_b, joint[i].frame_a)
      annotation(Line(points = {{-40, 0}, {-10, 0}}, color = {95, 95, 95}, thickness = 0.5));
    connect(joint[i].frame_b, link[i].frame_a)
      annotation(Line(points = {{10, 0}, {30, 0}, {30, 40}, {50, 40}}, color = {95, 95, 95}, thickness = 0.5));
  end for;
  for i in 2:n loop
    connect(joint[i - 1].frame_b, step[i].frame_a)
      annotation(Line(points = {{10, 0}, {20, 0}, {20, 24}, {-70, 24}, {-70, 0}, {-60, 0}}, color = {95, 95, 95}, thickness = 0.5));
  end for;
  connect(joint[n].frame_b, frame_b)
    annotation(Line(points = {{10, 0}, {100, 0}}, color = {95, 95, 95}, thickness = 0.5));
  for i in 1:n loop
    connect(torque[i], joint[i].torque)
      annotation(Line(points = {{0, -100}, {0, -10}}, color = {0, 0, 127}));
  end for;
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-25, -60}, {25, -90}}, fillColor = {255, 170, 85}, fillPattern = FillPattern.Solid)}),
    Documentation(info = "<html>
<p>Read the motion from <code>joint[i].angle</code> and <code>joint[i].rate</code>. Every joint must
move some inertia.</p>
</html>"));
end DrivenArm;
