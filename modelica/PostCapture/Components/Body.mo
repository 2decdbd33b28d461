within PostCapture.Components;
model Body "Rigid body"
  extends Interfaces.PartialBody(boxOffset = cog);
  parameter Units.Mass mass(min = 0) = 1 "Mass" annotation(Evaluate = true);
  parameter Units.Length cog[3] = {0, 0, 0} "Centre of gravity, in frame_a"
    annotation(Evaluate = true);
  parameter Units.Inertia inertia[6] = Functions.boxInertia(mass, boxSize)
    "Inertia about the centre of gravity (xx, yy, zz, xy, xz, yz)" annotation(Evaluate = true);
initial equation
  assert(mass >= 0, "a body's mass must not be negative");
equation
  m = mass;
  c = cog;
  J = Functions.inertiaTensor(inertia);
  annotation(
    Documentation(info = "<html>
<p>Without an <code>inertia</code> it is a uniform box of <code>boxSize</code>, and without that a
point mass. Use <code>VariableBody</code> for properties that change after export.</p>
</html>"));
end Body;
