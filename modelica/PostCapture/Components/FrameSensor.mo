within PostCapture.Components;
model FrameSensor "Pose, velocity and acceleration of a frame"
  extends Interfaces.PartialMassless;
  Units.Length r[3] "Position of the origin, in inertial axes";
  Real R[3, 3] "Rotation from the frame's axes to inertial axes";
  Real q[4] "The same as a quaternion, scalar last, with q[4] >= 0";
  Units.Velocity v[3] "Velocity of the origin, in the frame's axes";
  Units.AngularVelocity w[3] "Angular velocity, in the frame's axes";
  Units.Acceleration a[3] "Acceleration of the origin less gravity, in the frame's axes";
  Units.AngularAcceleration z[3] "Angular acceleration, in the frame's axes";
protected
  outer Interfaces.Environment orbitalEnvironment "The orbit, if there is one";
  Units.Acceleration tidalGravity[3] = if orbitalEnvironment.inOrbit
    then Functions.tidalAcceleration(orbitalEnvironment.gradient, orbitalEnvironment.up*R, r*R)
    else zeros(3) "Gravity here, less that at the inertial origin";
equation
  r = frame_a.r;
  R = frame_a.R;
  q = Functions.rotationQuaternion(R);
  v = frame_a.v;
  w = frame_a.w;
  a = frame_a.a - tidalGravity;
  z = frame_a.z;
  frame_a.f = zeros(3);
  frame_a.t = zeros(3);
  annotation(
    Icon(graphics = {
      Line(points = {{-100, 0}, {-55, 0}}, thickness = 0.5),
      Ellipse(extent = {{-55, 55}, {55, -55}}, fillColor = {245, 245, 245}, fillPattern = FillPattern.Solid),
      Line(points = {{0, 0}, {25, 40}}, thickness = 0.5, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>Ideal and massless. Connector variables are hidden from results, so put a sensor where you want to
read them. Under an <code>AttitudeBase</code>, r is measured from the mass centre and v relative to
the base's origin. Under an <code>Orbit</code>, a is the specific force, which an accelerometer reads.</p>
</html>"));
end FrameSensor;
