within PostCapture.Functions;
function axesRotation "Rotation matrix of a frame given by two of its axes"
  input Real xAxis[3] "Direction of the new x axis";
  input Real yAxis[3] "A direction in the new x-y plane, on the side of positive y";
  output Real R[3, 3] "Rotation from the new axes to the original ones";
protected
  Real x[3] "Unit x axis";
  Real z[3] "Unit z axis";
algorithm
  z := cross(xAxis, yAxis);
  assert(z*z > 0, "the two axes of a frame must not be parallel or zero");
  x := xAxis/sqrt(xAxis*xAxis);
  z := z/sqrt(z*z);
  R := transpose({x, cross(z, x), z});
  annotation(
    Documentation(info = "<html>
<p>The two directions need not be unit vectors or perpendicular, but must not be parallel.</p>
</html>"));
end axesRotation;
