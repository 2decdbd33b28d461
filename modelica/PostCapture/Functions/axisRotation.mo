within PostCapture.Functions;
function axisRotation "Rotation matrix of a turn about a unit axis"
  input Real n[3] "Unit axis";
  input Units.Angle angle "Right-handed angle";
  output Real R[3, 3] "Rotation from the turned axes to the original ones";
algorithm
  R := outerProduct(n, n) + (identity(3) - outerProduct(n, n))*cos(angle) + skew(n)*sin(angle);
  annotation(Inline = true, Documentation(info = "<html>
<p>Rodrigues' formula, arranged so that a coordinate axis leaves exact zeros and ones.</p>
</html>"));
end axisRotation;
