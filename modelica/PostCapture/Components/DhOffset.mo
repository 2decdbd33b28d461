within PostCapture.Components;
model DhOffset "Fixed part of one row of a modified Denavit-Hartenberg table"
  extends Offset(final r = {a, -sine*d, cosine*d}, final xAxis = {1, 0, 0}, final yAxis = {0, cosine, sine});
  parameter Units.Angle alpha = 0 "Twist about x" annotation(Evaluate = true);
  parameter Units.Length a = 0 "Step along x" annotation(Evaluate = true);
  parameter Units.Length d = 0 "Step along the new z" annotation(Evaluate = true);
protected
  // Exact zeros at right angles let a compiler drop the terms that they multiply. Each is written
  // as the tangent there, because a plain 0 would have no derivative by alpha.
  parameter Units.Angle beyond = alpha - asin(1.0)*floor(alpha/asin(1.0) + 0.5) "Twist past the nearest right angle"
    annotation(Evaluate = true);
  parameter Real cosine = if abs(cos(alpha)) < 1e-14 then -beyond*sin(alpha) else cos(alpha) "Cosine of the twist"
    annotation(Evaluate = true);
  parameter Real sine = if abs(sin(alpha)) < 1e-14 then beyond*cos(alpha) else sin(alpha) "Sine of the twist"
    annotation(Evaluate = true);
  annotation(
    Icon(graphics = {
      Text(extent = {{-100, 55}, {100, 15}}, textString = "DH")}),
    Documentation(info = "<html>
<p>Rx(alpha) * Tx(a) * Tz(d). A hinge about z completes the row, since it commutes with Tz(d).</p>
</html>"));
end DhOffset;
