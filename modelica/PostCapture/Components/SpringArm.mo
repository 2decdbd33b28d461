within PostCapture.Components;
model SpringArm "Serial arm whose joints are springs"
  extends Interfaces.PartialArm;
  parameter Units.RotationalStiffness stiffness[n] = zeros(n) "Spring constant of each joint";
  parameter Units.RotationalDamping damping[n] = zeros(n) "Damping constant of each joint";
  parameter Units.Angle angleStart[n] = zeros(n) "Initial deflections";
  parameter Units.AngularVelocity rateStart[n] = zeros(n) "Initial rates";
  parameter Boolean locked = false "Whether the arm is rigid, and has no states"
    annotation(Evaluate = true);
  SpringHinge joint[n](
    final angleOffset = theta,
    final stiffness = stiffness,
    final damping = damping,
    final angleStart = angleStart,
    final rateStart = rateStart,
    each final locked = locked) "Joint i"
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
  annotation(
    Icon(graphics = {
      Line(points = {{-40, -70}, {-30, -55}, {-10, -85}, {10, -55}, {30, -85}, {40, -70}})}),
    Documentation(info = "<html>
<p>An arm that holds the pose <code>theta</code> elastically. Read the deflections from
<code>joint[i].angle</code>.</p>
</html>"));
end SpringArm;
