within PostCapture.Components;
model VariableBody "Rigid body whose mass, centre of gravity and inertia are inputs"
  extends Interfaces.PartialBody;
  Interfaces.RealInput mass(unit = "kg") "Mass"
    annotation(Placement(transformation(origin = {-60, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Interfaces.RealInput cog[3](each unit = "m") "Centre of gravity, in frame_a"
    annotation(Placement(transformation(origin = {0, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Interfaces.RealInput inertia[6](each unit = "kg.m2")
    "Inertia about the centre of gravity (xx, yy, zz, xy, xz, yz)"
    annotation(Placement(transformation(origin = {60, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
equation
  m = mass;
  c = cog;
  J = Functions.inertiaTensor(inertia);
  annotation(
    Icon(graphics = {
      Line(points = {{-60, -65}, {90, 65}}, color = {0, 0, 127}, arrow = {Arrow.None, Arrow.Filled})}),
    Documentation(info = "<html>
<p>The inputs stand for constants that are not known: an estimator changes them between steps, and
an FMU gives derivatives with respect to them. Their rates of change exert no force, so a change keeps
the velocities, not the momentum.</p>
</html>"));
end VariableBody;
