within PostCapture.Interfaces;
partial model PartialBase "Root of a tree, free to rotate"
  parameter Real qStart[4] = {0, 0, 0, 1} "Initial attitude; it is normalised";
  parameter Units.AngularVelocity wStart[3] = {0, 0, 0} "Initial angular velocity";
  Frame_b frame_b "The base frame"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Real q[4](start = qStart/sqrt(qStart*qStart), each fixed = true, each stateSelect = StateSelect.always)
    "Attitude quaternion, scalar last, base to inertial";
  Units.AngularVelocity w[3](start = wStart, each fixed = true, each stateSelect = StateSelect.always)
    "Angular velocity, in base axes";
  Units.AngularAcceleration wDot[3] "Angular acceleration, in base axes";
  Units.Mass mass "Mass of the whole tree";
  Units.Length centreOfMass[3] "Mass centre of the whole tree, in the base frame";
  Units.AngularMomentum angularMomentum[3] "Angular momentum about the mass centre, in inertial axes";
equation
  der(q) = Functions.quaternionRate(q, w);
  der(w) = wDot;
  frame_b.R = Functions.quaternionRotation(q);
  frame_b.w = w;
  frame_b.z = wDot;
  frame_b.spare = zeros(2);
  frame_b.f = zeros(3);
  frame_b.t = zeros(3);
  mass = -frame_b.m;
  centreOfMass = frame_b.s/frame_b.m;
  angularMomentum = frame_b.R*(cross(centreOfMass, frame_b.p) - frame_b.h);
  annotation(
    Icon(graphics = {
      Line(points = {{0, 0}, {100, 0}}, thickness = 0.5, arrow = {Arrow.None, Arrow.Filled}),
      Line(points = {{0, 0}, {0, 65}}, thickness = 0.5, arrow = {Arrow.None, Arrow.Filled}),
      Line(points = {{0, 0}, {-55, -55}}, thickness = 0.5, arrow = {Arrow.None, Arrow.Filled}),
      Ellipse(extent = {{-40, 40}, {40, -40}}, lineColor = {0, 127, 255}),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>The attitude and the totals that every free base has. A base is massless: connect a body to it.
All four quaternion elements are states, and nothing else depends on their norm.</p>
</html>"));
end PartialBase;
