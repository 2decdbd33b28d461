within PostCapture.Functions;
function boxInertia "Inertia of a uniform box about its centre"
  input Units.Mass mass "Mass";
  input Units.Length edges[3] "Edges along x, y and z";
  output Units.Inertia inertia[6] "xx, yy, zz, xy, xz, yz";
algorithm
  inertia := mass/12*{edges[2]^2 + edges[3]^2, edges[1]^2 + edges[3]^2, edges[1]^2 + edges[2]^2, 0, 0, 0};
  annotation(
    Documentation(info = "<html>
<p>In the box's own axes.</p>
</html>"));
end boxInertia;
