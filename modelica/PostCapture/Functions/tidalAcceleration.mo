within PostCapture.Functions;
function tidalAcceleration "Gravity at a point, less that at a point nearby"
  input Real gradient(unit = "1/s2") "Gravitational parameter over the cube of the distance";
  input Real up[3] "Local vertical";
  input Units.Length d[3] "The point, from the one nearby, in the axes of up";
  output Units.Acceleration g[3] "The difference, in the same axes";
algorithm
  g := gradient*(3*(up*d)*up - d);
  annotation(Inline = true, Documentation(info = "<html>
<p>A point mass's field, to first order in d.</p>
</html>"));
end tidalAcceleration;
