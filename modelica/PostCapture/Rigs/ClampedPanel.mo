within PostCapture.Rigs;
model ClampedPanel "A panel clamped at its root, with a force on its tip"
  parameter Integer segments(min = 1) = 5 "Number of segments";
  parameter Units.Mass mass = 380 "Mass of the panel" annotation(Evaluate = true);
  parameter Units.Length length = 15 "Its span" annotation(Evaluate = true);
  parameter Units.Length width = 4.97 "Its width" annotation(Evaluate = true);
  parameter Units.Length thickness = 0.012 "Its thickness" annotation(Evaluate = true);
  parameter Units.RotationalStiffness twistStiffness = 621.6 "Twist spring";
  parameter Units.RotationalStiffness bendingStiffness[segments] = Functions.beamStiffness(segments, length, 26000)
    "Bending springs, from the root outwards";
  parameter Units.Time dampingTime = 0.005 "Damping of each hinge over its stiffness";
  parameter Units.Force sweepAmplitude = 0 "Amplitude of the sine sweep";
  parameter Real sweepRate(unit = "Hz/s") = 0.01 "Rise of the sweep's frequency, from zero";
  Interfaces.RealInput tipForce(unit = "N", start = 0) "Force on the tip, besides the sweep"
    annotation(Placement(transformation(extent = {{-140, -60}, {-100, -20}})));
  Interfaces.RealOutput force(unit = "N") "Whole force on the tip, along the root's normal"
    annotation(Placement(transformation(extent = {{100, -70}, {120, -50}})));
  Interfaces.RealOutput deflection[segments](each unit = "m") "Of each segment's tip, along the root's normal"
    annotation(Placement(transformation(extent = {{100, 50}, {120, 70}})));
  Interfaces.RealOutput twist(unit = "rad") "Twist about the span"
    annotation(Placement(transformation(extent = {{100, -10}, {120, 10}})));
  Components.FixedBase clamp "The test stand"
    annotation(Placement(transformation(extent = {{-70, -10}, {-50, 10}})));
  Components.Panel panel(
    final N = segments,
    final mass = mass,
    final length = length,
    final width = width,
    final thickness = thickness,
    final twistStiffness = twistStiffness,
    final bendingStiffness = bendingStiffness,
    final twistDamping = dampingTime*twistStiffness,
    final bendingDamping = dampingTime*bendingStiffness) "The panel under test"
    annotation(Placement(transformation(extent = {{-20, -10}, {0, 10}})));
  Components.ExternalWrench shaker(final inertialAxes = true) "Applies the force"
    annotation(Placement(transformation(extent = {{30, -10}, {50, 10}})));
protected
  constant Real pi = 3.141592653589793 "Half a turn, in radians";
equation
  connect(clamp.frame_b, panel.frame_a)
    annotation(Line(points = {{-50, 0}, {-20, 0}}, color = {95, 95, 95}, thickness = 0.5));
  connect(panel.frame_b, shaker.frame_a)
    annotation(Line(points = {{0, 0}, {30, 0}}, color = {95, 95, 95}, thickness = 0.5));
  force = tipForce + sweepAmplitude*sin(pi*sweepRate*time^2);
  shaker.force = {0, force, 0};
  shaker.torque = zeros(3);
  twist = panel.angle[1];
  for i in 1:segments loop
    deflection[i] = panel.span[i].frame_b.r[2];
  end for;
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-90, 70}, {-70, -70}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-70, 30}, {80, -30}}, fillColor = {40, 70, 160}, fillPattern = FillPattern.Solid),
      Line(points = {{80, 30}, {80, 80}, {70, 60}, {80, 80}, {90, 60}}, color = {255, 85, 85}, thickness = 0.5),
      Text(extent = {{-150, 140}, {150, 100}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p><code>postcapture panel</code> linearises this model for the chain's modes, and simulates its sine
sweep. The sweep is part of the model because an input would be held between communication points.</p>
</html>"));
end ClampedPanel;
