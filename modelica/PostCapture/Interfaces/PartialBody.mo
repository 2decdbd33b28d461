within PostCapture.Interfaces;
partial model PartialBody "Newton-Euler equations of a rigid body"
  parameter Units.Length boxSize[3] = {0, 0, 0} "Edges of the box that draws the body; zero hides it"
    annotation(Evaluate = true);
  parameter Units.Length boxOffset[3] = {0, 0, 0} "Centre of that box, in frame_a"
    annotation(Evaluate = true);
  Frame_a frame_a "The body's frame"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Units.Length boxPosition[3] "Centre of the box, in inertial axes";
  Real boxRotation[3, 3] "Rotation from the box's axes to inertial axes";
protected
  outer Environment orbitalEnvironment "The orbit, if there is one";
  Units.Mass m "Mass";
  Units.Length c[3] "Centre of gravity, in frame_a";
  Units.Inertia J[3, 3] "Inertia tensor about the centre of gravity";
  Units.Velocity v[3] "Velocity of the centre of gravity";
  Real localVertical[3] = if orbitalEnvironment.inOrbit then orbitalEnvironment.up*frame_a.R else zeros(3)
    "The orbit's up, in frame_a's axes";
  Units.Acceleration tidalGravity[3] = if orbitalEnvironment.inOrbit
    then Functions.tidalAcceleration(orbitalEnvironment.gradient, localVertical, frame_a.r*frame_a.R + c)
    else zeros(3) "Gravity at the centre of gravity, less that at the inertial origin";
  Units.Torque tidalTorque[3] = if orbitalEnvironment.inOrbit
    then 3*orbitalEnvironment.gradient*cross(localVertical, J*localVertical)
    else zeros(3) "Gravity-gradient torque about the centre of gravity";
equation
  frame_a.f = m*(frame_a.a + cross(frame_a.z, c) + cross(frame_a.w, cross(frame_a.w, c)) - tidalGravity);
  frame_a.t = J*frame_a.z + cross(frame_a.w, J*frame_a.w) + cross(c, frame_a.f) - tidalTorque;
  v = frame_a.v + cross(frame_a.w, c);
  frame_a.p = m*v;
  frame_a.h = J*frame_a.w + cross(c, frame_a.p);
  frame_a.s = m*c;
  frame_a.m = m;
  frame_a.e = (frame_a.v*frame_a.p + frame_a.w*frame_a.h)/2;
  boxPosition = frame_a.r + frame_a.R*boxOffset;
  boxRotation = frame_a.R;
  annotation(
    Icon(graphics = {
      Line(points = {{-100, 0}, {-50, 0}}, thickness = 0.5),
      Rectangle(extent = {{-50, 55}, {80, -55}}, radius = 10, fillColor = {170, 213, 255}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{3, 12}, {27, -12}}, fillColor = {0, 0, 0}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>A derived model gives <code>m</code>, <code>c</code> and <code>J</code>. A viewer draws any
model from each body's <code>boxSize</code>, <code>boxPosition</code> and <code>boxRotation</code>.</p>
<p>Under an <code>Orbit</code> it feels the gravity gradient.</p>
</html>"));
end PartialBody;
