within PostCapture.Functions;
function tubeInertias "Inertias of uniform tubes along z, each about its centre"
  input Integer n "Number of tubes";
  input Units.Mass mass[n] "Mass of each";
  input Units.Length length[n] "Length of each";
  input Units.Length innerDiameter "Inner diameter";
  input Units.Length outerDiameter "Outer diameter";
  output Units.Inertia inertia[n, 6] "For each: xx, yy, zz, xy, xz, yz";
protected
  Real polar(unit = "m2") "Polar moment per unit mass";
algorithm
  polar := (innerDiameter^2 + outerDiameter^2)/8;
  inertia := zeros(n, 6);
  for i in 1:n loop
    inertia[i, 1] := mass[i]*(polar/2 + length[i]^2/12);
    inertia[i, 2] := inertia[i, 1];
    inertia[i, 3] := mass[i]*polar;
  end for;
  annotation(
    Documentation(info = "<html>
<p>The rows fit an arm's <code>inertia</code>.</p>
</html>"));
end tubeInertias;
