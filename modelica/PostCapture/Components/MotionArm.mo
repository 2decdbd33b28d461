within PostCapture.Components;
model MotionArm "Serial arm that follows prescribed joint motions"
  extends Interfaces.PartialArm;
  Interfaces.RealInput angle[n](each unit = "rad") "Joint angles"
    annotation(Placement(transformation(origin = {-60, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Interfaces.RealInput rate[n](each unit = "rad/s") "Derivatives of the angles"
    annotation(Placement(transformation(origin = {0, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Interfaces.RealInput acceleration[n](each unit = "rad/s2") "Derivatives of the rates"
    annotation(Placement(transformation(origin = {60, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  MotionHinge joint[n](final angleOffset = theta) "Joint i"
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
    connect(angle[i], joint[i].angle)
      annotation(Line(points = {{-60, -100}, {-60, -55}, {-6, -55}, {-6, -10}}, color = {0, 0, 127}));
    connect(rate[i], joint[i].rate)
      annotation(Line(points = {{0, -100}, {0, -10}}, color = {0, 0, 127}));
    connect(acceleration[i], joint[i].acceleration)
      annotation(Line(points = {{60, -100}, {60, -55}, {6, -55}, {6, -10}}, color = {0, 0, 127}));
  end for;
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-70, -60}, {70, -90}}, fillColor = {170, 255, 170}, fillPattern = FillPattern.Solid)}),
    Documentation(info = "<html>
<p>Read the torques that the motion takes from <code>joint[i].torque</code>. The three inputs must be
derivatives of each other, as for <code>MotionHinge</code>.</p>
</html>"));
end MotionArm;
