within PostCapture.Components;
model Offset "Fixed, massless translation and rotation"
  parameter Units.Length r[3] = {0, 0, 0} "Origin of frame_b, in frame_a"
    annotation(Evaluate = true);
  parameter Real xAxis[3] = {1, 0, 0} "Direction of frame_b's x axis, in frame_a"
    annotation(Evaluate = true);
  parameter Real yAxis[3] = {0, 1, 0} "Direction of frame_b's y axis, in frame_a"
    annotation(Evaluate = true);
  Interfaces.Frame_a frame_a "Frame before the offset"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.Frame_b frame_b "Frame after the offset"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
protected
  parameter Real T[3, 3] = Functions.axesRotation(xAxis, yAxis) "Rotation from frame_b's axes to frame_a's"
    annotation(Evaluate = true);
equation
  frame_b.R = frame_a.R*T;
  frame_b.r = frame_a.r + frame_a.R*r;
  frame_b.v = (frame_a.v + cross(frame_a.w, r))*T;
  frame_b.w = frame_a.w*T;
  frame_b.a = (frame_a.a + cross(frame_a.z, r) + cross(frame_a.w, cross(frame_a.w, r)))*T;
  frame_b.z = frame_a.z*T;
  frame_b.spare = frame_a.spare;
  frame_a.f = -T*frame_b.f;
  frame_a.t = cross(r, frame_a.f) - T*frame_b.t;
  frame_a.p = -T*frame_b.p;
  frame_a.h = cross(r, frame_a.p) - T*frame_b.h;
  frame_a.s = r*frame_a.m - T*frame_b.s;
  frame_a.m = -frame_b.m;
  frame_a.e = -frame_b.e;
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-100, 6}, {100, -6}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Line(points = {{-60, -30}, {60, -30}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>frame_b is rigidly attached to frame_a. A vector times <code>T</code> is that vector in frame_b's
axes.</p>
</html>"));
end Offset;
