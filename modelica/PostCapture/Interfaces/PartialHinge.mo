within PostCapture.Interfaces;
partial model PartialHinge "Kinematics and statics of a massless revolute joint"
  parameter Real axis[3] = {0, 0, 1} "Direction of the axis, the same in both frames"
    annotation(Evaluate = true);
  parameter Units.Angle angleOffset = 0 "Rotation of frame_b when the angle is zero"
    annotation(Evaluate = true);
  Frame_a frame_a "Frame before the joint"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Frame_b frame_b "Frame after the joint"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
protected
  parameter Real n[3] = axis/sqrt(axis*axis) "Unit axis" annotation(Evaluate = true);
  Units.Angle phi "Joint angle";
  Units.AngularVelocity phiDot "Joint rate";
  Units.AngularAcceleration phiDDot "Joint acceleration";
  Units.Torque tau "Torque about the axis that the joint applies to frame_b's side";
  Units.Energy stored "Elastic energy in the joint";
  Real T[3, 3] "Rotation from frame_b's axes to frame_a's";
equation
  T = Functions.axisRotation(n, angleOffset + phi);
  frame_b.R = frame_a.R*T;
  frame_b.r = frame_a.r;
  frame_b.v = frame_a.v*T;
  frame_b.w = frame_a.w*T + n*phiDot;
  frame_b.a = frame_a.a*T;
  frame_b.z = frame_a.z*T + n*phiDDot + cross(frame_b.w, n)*phiDot;
  frame_b.spare = frame_a.spare;
  frame_a.f = -T*frame_b.f;
  frame_a.t = -T*frame_b.t;
  frame_a.p = -T*frame_b.p;
  frame_a.h = -T*frame_b.h;
  frame_a.s = -T*frame_b.s;
  frame_a.m = -frame_b.m;
  frame_a.e = stored - frame_b.e;
  tau = -n*frame_b.t;
  annotation(
    Icon(graphics = {
      Line(points = {{-100, 0}, {100, 0}}, thickness = 0.5),
      Ellipse(extent = {{-35, 35}, {35, -35}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-8, 8}, {8, -8}}, fillColor = {0, 0, 0}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>frame_b is frame_a turned about the axis by <code>angleOffset + phi</code>. A derived model gives
either the torque or the motion. A vector times <code>T</code> is that vector in frame_b's axes.</p>
</html>"));
end PartialHinge;
