within PostCapture.Components;
model SpringHinge "Hinge with a linear spring and damper"
  extends Interfaces.PartialHinge;
  parameter Units.RotationalStiffness stiffness = 0 "Spring constant";
  parameter Units.RotationalDamping damping = 0 "Damping constant";
  parameter Units.Angle angleStart = 0 "Initial deflection";
  parameter Units.AngularVelocity rateStart = 0 "Initial rate";
  parameter Boolean locked = false "Whether the hinge is rigid, and has no states"
    annotation(Evaluate = true);
  Units.Angle angle(start = angleStart, fixed = not locked, stateSelect = StateSelect.prefer) "Deflection from rest";
  Units.AngularVelocity rate(start = rateStart, fixed = not locked, stateSelect = StateSelect.prefer) "Rate of deflection";
  Units.AngularAcceleration acceleration "Acceleration of the deflection";
equation
  if locked then
    angle = 0;
    rate = 0;
    acceleration = 0;
  else
    der(angle) = rate;
    der(rate) = acceleration;
    tau = -stiffness*angle - damping*rate;
  end if;
  phi = angle;
  phiDot = rate;
  phiDDot = acceleration;
  stored = stiffness*angle^2/2;
  annotation(
    Icon(graphics = {
      Line(points = {{-70, 0}, {-70, -60}, {-40, -60}, {-30, -45}, {-10, -75}, {10, -45}, {30, -75}, {40, -60}, {70, -60}, {70, 0}})}),
    Documentation(info = "<html>
<p>The spring is relaxed where the angle is zero, which is at a rotation of <code>angleOffset</code>.</p>
</html>"));
end SpringHinge;
