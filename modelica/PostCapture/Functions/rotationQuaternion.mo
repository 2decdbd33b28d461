within PostCapture.Functions;
function rotationQuaternion "Unit quaternion of a rotation matrix"
  input Real R[3, 3] "Rotation from body axes to inertial axes";
  output Real q[4] "Quaternion, scalar last, with q[4] >= 0";
protected
  Real K[4, 4] "4 q q'";
  Real row[4] "The row of K with the largest diagonal entry";
algorithm
  K := {
    {1 + R[1, 1] - R[2, 2] - R[3, 3], R[1, 2] + R[2, 1], R[1, 3] + R[3, 1], R[3, 2] - R[2, 3]},
    {R[1, 2] + R[2, 1], 1 - R[1, 1] + R[2, 2] - R[3, 3], R[2, 3] + R[3, 2], R[1, 3] - R[3, 1]},
    {R[1, 3] + R[3, 1], R[2, 3] + R[3, 2], 1 - R[1, 1] - R[2, 2] + R[3, 3], R[2, 1] - R[1, 2]},
    {R[3, 2] - R[2, 3], R[1, 3] - R[3, 1], R[2, 1] - R[1, 2], 1 + R[1, 1] + R[2, 2] + R[3, 3]}};
  row := if K[4, 4] >= max({K[1, 1], K[2, 2], K[3, 3]}) then K[4, :]
    elseif K[3, 3] >= max(K[1, 1], K[2, 2]) then K[3, :]
    elseif K[2, 2] >= K[1, 1] then K[2, :] else K[1, :];
  q := (if row[4] < 0 then -1 else 1)*row/sqrt(row*row);
  annotation(Documentation(info = "<html>
<p>Every row of K is a multiple of q. The longest one keeps the result accurate at any attitude. The
quaternion changes its sign where the rotation passes through half a turn.</p>
</html>"));
end rotationQuaternion;
