within PostCapture.Functions;
function beamStiffness "Hinge stiffnesses of a chain that stands for a uniform cantilever"
  input Integer N "Number of equal segments";
  input Units.Length length "Length of the cantilever";
  input Units.FlexuralRigidity rigidity "Its bending stiffness EI";
  output Units.RotationalStiffness stiffness[N] "From the root outwards";
algorithm
  for i in 1:N loop
    stiffness[i] := (if i == 1 then 2 else 1)*rigidity*N/length*(1 + 0.918/N^2 + 0.142/N^4);
  end for;
  annotation(
    Documentation(info = "<html>
<p>Each hinge has the compliance of one segment's length of beam, and the root hinge that of half.
Such a chain is too soft when N is small. The last factor is a fit that gives it the beam's first
frequency for every N.</p>
</html>"));
end beamStiffness;
