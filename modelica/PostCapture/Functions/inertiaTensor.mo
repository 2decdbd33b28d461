within PostCapture.Functions;
function inertiaTensor "Symmetric tensor from its six entries"
  input Units.Inertia entries[6] "xx, yy, zz, xy, xz, yz";
  output Units.Inertia J[3, 3] "Inertia tensor";
algorithm
  J := {
    {entries[1], entries[4], entries[5]},
    {entries[4], entries[2], entries[6]},
    {entries[5], entries[6], entries[3]}};
  annotation(Inline = true, Documentation(info = "<html>
<p>The last three are entries of the tensor: the negatives of the products of inertia.</p>
</html>"));
end inertiaTensor;
