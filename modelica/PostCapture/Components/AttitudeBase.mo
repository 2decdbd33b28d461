within PostCapture.Components;
model AttitudeBase "Root of a free tree, seen from its mass centre"
  extends Interfaces.PartialBase;
  Units.Energy energy "Elastic energy, and kinetic energy of the motion about the mass centre";
equation
  frame_b.r = -frame_b.R*centreOfMass;
  frame_b.v = zeros(3);
  energy = -frame_b.e - frame_b.p*frame_b.p/(2*mass);
  annotation(
    Icon(graphics = {
      Text(extent = {{-100, -60}, {100, -95}}, textString = "attitude")}),
    Documentation(info = "<html>
<p>The same dynamics as <code>FreeBase</code> with 7 states instead of 13. The base still recoils,
but its position and velocity affect nothing else, so they are not integrated, and a filter need not
carry them.</p>
<p>Positions in the tree are measured from the mass centre, and linear velocities relative to the
base's origin.</p>
</html>"));
end AttitudeBase;
