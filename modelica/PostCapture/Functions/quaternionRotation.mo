within PostCapture.Functions;
function quaternionRotation "Rotation matrix of a quaternion of any norm"
  input Real q[4] "Quaternion, scalar last";
  output Real R[3, 3] "Rotation from body axes to inertial axes";
algorithm
  R := identity(3) + 2/(q*q)*{
    {-q[2]*q[2] - q[3]*q[3], q[1]*q[2] - q[3]*q[4], q[1]*q[3] + q[2]*q[4]},
    {q[1]*q[2] + q[3]*q[4], -q[1]*q[1] - q[3]*q[3], q[2]*q[3] - q[1]*q[4]},
    {q[1]*q[3] - q[2]*q[4], q[2]*q[3] + q[1]*q[4], -q[1]*q[1] - q[2]*q[2]}};
  annotation(Inline = true, Documentation(info = "<html>
<p>The result is orthonormal even when a filter or an integrator has moved q off the unit sphere.</p>
</html>"));
end quaternionRotation;
