within PostCapture.Components;
model Thrusters "A set of thrusters, and the propellant that they use"
  extends Interfaces.PartialMassless;
  parameter Integer n(min = 1) = 1 "Number of thrusters";
  parameter Units.Length position[n, 3] = zeros(n, 3) "Where each acts, in frame_a"
    annotation(Evaluate = true);
  parameter Real direction[n, 3] = outerProduct(ones(n), {1, 0, 0}) "Direction of each one's force; it is normalised"
    annotation(Evaluate = true);
  parameter Units.Time specificImpulse(min = 0) = 60 "Specific impulse";
  Interfaces.RealInput thrust[n](each unit = "N") "Thrust of each, not negative"
    annotation(Placement(transformation(origin = {0, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Units.Mass propellant(start = 0, fixed = true, stateSelect = StateSelect.always) "Propellant used so far";
protected
  constant Units.Acceleration standardGravity = 9.80665 "Turns specific impulse into exhaust speed";
  Real unitDirection[n, 3] "Unit direction of each one's force";
  Units.Torque moment[n, 3] "Torque of each thruster about the origin";
equation
  for i in 1:n loop
    assert(direction[i, :]*direction[i, :] > 0, "a thruster's direction must not be zero");
    assert(thrust[i] >= 0, "a thruster's thrust must not be negative: it can only push");
    unitDirection[i, :] = direction[i, :]/sqrt(direction[i, :]*direction[i, :]);
    moment[i, :] = cross(position[i, :], unitDirection[i, :])*thrust[i];
  end for;
  frame_a.f = -thrust*unitDirection;
  frame_a.t = -ones(n)*moment;
  der(propellant) = sum(thrust)/(standardGravity*specificImpulse);
  annotation(
    Icon(graphics = {
      Polygon(points = {{-90, 12}, {-40, 12}, {20, 45}, {20, -45}, {-40, -12}, {-90, -12}, {-90, 12}}, fillColor = {175, 175, 175}, fillPattern = FillPattern.Solid),
      Polygon(points = {{25, 35}, {95, 0}, {25, -35}, {25, 35}}, fillColor = {255, 170, 85}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>To let the vehicle get lighter, subtract <code>propellant</code> from the mass of a
<code>VariableBody</code>.</p>
</html>"));
end Thrusters;
