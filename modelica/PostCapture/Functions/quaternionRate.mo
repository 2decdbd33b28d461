within PostCapture.Functions;
function quaternionRate "Time derivative of an attitude quaternion"
  input Real q[4] "Quaternion, scalar last";
  input Units.AngularVelocity w[3] "Angular velocity, in body axes";
  output Real qDot[4](each unit = "1/s") "Derivative of q";
algorithm
  qDot := {
    q[4]*w[1] + q[2]*w[3] - q[3]*w[2],
    q[4]*w[2] + q[3]*w[1] - q[1]*w[3],
    q[4]*w[3] + q[1]*w[2] - q[2]*w[1],
    -q[1]*w[1] - q[2]*w[2] - q[3]*w[3]}/2;
  annotation(Inline = true, Documentation(info = "<html>
<p>Half the Hamilton product of q and (w, 0).</p>
</html>"));
end quaternionRate;
