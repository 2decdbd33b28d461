within PostCapture.Components;
model FreeBase "Root of a tree, free to rotate and to translate"
  extends Interfaces.PartialBase;
  parameter Units.Length rStart[3] = {0, 0, 0} "Initial position";
  parameter Units.Velocity vStart[3] = {0, 0, 0} "Initial velocity, in base axes";
  Units.Length r[3](start = rStart, each fixed = true, each stateSelect = StateSelect.always)
    "Position, in inertial axes";
  Units.Velocity v[3](start = vStart, each fixed = true, each stateSelect = StateSelect.always)
    "Velocity, in base axes";
  Units.Acceleration vDot[3] "Time derivative of v";
  Units.Momentum linearMomentum[3] "Linear momentum of the whole tree, in inertial axes";
  Units.Energy energy "Kinetic and elastic energy of the whole tree";
protected
  outer Interfaces.Environment orbitalEnvironment "The orbit, if there is one";
  Units.Acceleration tidalGravity[3] = if orbitalEnvironment.inOrbit
    then Functions.tidalAcceleration(orbitalEnvironment.gradient, orbitalEnvironment.up*frame_b.R, r*frame_b.R + centreOfMass)
    else zeros(3) "Gravity at the mass centre, less that at the inertial origin";
equation
  der(r) = frame_b.R*v;
  der(v) = vDot;
  frame_b.r = r;
  frame_b.v = v;
  // The bodies take gravity about the origin. Its value at the mass centre is uniform, and drops out here.
  frame_b.a = vDot + cross(w, v) + tidalGravity;
  linearMomentum = -frame_b.R*frame_b.p;
  energy = -frame_b.e;
  annotation(
    Icon(graphics = {
      Text(extent = {{-100, -60}, {100, -95}}, textString = "6 DOF")}),
    Documentation(info = "<html>
<p>A massless frame with 13 states: position, velocity, quaternion and angular velocity.</p>
<p>Under an <code>Orbit</code> the gravity gradient acts about the tree's mass centre, so it has no
net force: <code>r</code> and <code>v</code> show what the other forces do, not a relative orbit.</p>
</html>"));
end FreeBase;
