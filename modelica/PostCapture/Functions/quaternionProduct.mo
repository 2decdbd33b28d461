within PostCapture.Functions;
function quaternionProduct "Hamilton product of two quaternions"
  input Real a[4] "First rotation, scalar last";
  input Real b[4] "Second rotation, in the axes that the first leaves";
  output Real q[4] "Both rotations";
algorithm
  q := {
    a[4]*b[1] + a[1]*b[4] + a[2]*b[3] - a[3]*b[2],
    a[4]*b[2] + a[2]*b[4] + a[3]*b[1] - a[1]*b[3],
    a[4]*b[3] + a[3]*b[4] + a[1]*b[2] - a[2]*b[1],
    a[4]*b[4] - a[1]*b[1] - a[2]*b[2] - a[3]*b[3]};
  annotation(Inline = true, Documentation(info = "<html>
<p>The rotation matrix of the product is the product of the rotation matrices, in the same order.</p>
</html>"));
end quaternionProduct;
