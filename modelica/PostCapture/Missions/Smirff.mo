within PostCapture.Missions;
model Smirff "SMIRFF: a free-flying cube with two 5-joint arms, reaction wheels and 12 thrusters"
  extends Interfaces.PartialRobot(final n = 10);
  extends Interfaces.PartialMission;
  parameter Units.Mass baseMass(min = 0) = 4.23 "Mass of the base, before any propellant is used";
  parameter Units.Inertia baseInertia[6] = {0.1551, 0.1689, 0.1549, 0, 0, 0} "Its inertia (xx, yy, zz, xy, xz, yz)";
  parameter Units.Mass linkMass[5](each min = 0) = {0.3, 0.132358, 0.188438, 0.197906, 0.133408} "Mass of the gear and of each link"
    annotation(Evaluate = true);
  parameter Units.Length linkCog[5, 3] = {{0, 0, 0}, {0, -0.045, 0}, {0, 0, -0.05}, {0.06, 0, 0}, {0.05, 0, 0}}
    "Centre of gravity of each, in its frame" annotation(Evaluate = true);
  parameter Boolean physicalInertia = false "Whether each body's inertias are turned to lie along its shape"
    annotation(Evaluate = true);
  parameter Units.Inertia linkInertia[5, 6] =
    if physicalInertia then {
      {0.000877221, 0.000877221, 0.00174692, 0, 0, 0},
      {0.000114886, 3.73894e-5, 0.000118637, 0, 0, 0},
      {0.000259367, 0.000263987, 4.44786e-5, 0, 0, 0},
      {4.86811e-5, 0.000291746, 0.000299249, 0, 0, 0},
      {3.70749e-5, 0.00011622, 0.000119971, 0, 0, 0}}
    else {
      {0.00174692, 0.000877221, 0.000877221, 0, 0, 0},
      {0.000114886, 3.73894e-5, 0.000118637, 0, 0, 0},
      {0.000259367, 4.44786e-5, 0.000263987, 0, 0, 0},
      {0.000291746, 4.86811e-5, 0.000299249, 0, 0, 0},
      {0.00011622, 3.70749e-5, 0.000119971, 0, 0, 0}} "Inertia of each (xx, yy, zz, xy, xz, yz)"
    annotation(Evaluate = true);
  parameter Real thrusterDirection[12, 3] = {
    {1, 0, 0}, {1, 0, 0}, {-1, 0, 0}, {-1, 0, 0},
    {0, 1, 0}, {0, 1, 0}, {0, -1, 0}, {0, -1, 0},
    {0, 0, 1}, {0, 0, 1}, {0, 0, -1}, {0, 0, -1}} "Direction of each thruster's force"
    annotation(Evaluate = true);
  parameter Units.Length thrusterPosition[12, 3] = -0.19*thrusterDirection + 0.15*{
    {0, 1, 0}, {0, -1, 0}, {0, 1, 0}, {0, -1, 0},
    {0, 0, 1}, {0, 0, -1}, {0, 0, 1}, {0, 0, -1},
    {1, 0, 0}, {-1, 0, 0}, {1, 0, 0}, {-1, 0, 0}} "Where each acts: two on each face"
    annotation(Evaluate = true);
  parameter Units.Time specificImpulse(min = 0) = 60 "Specific impulse of the thrusters";
  parameter Units.AngularMomentum wheelMomentumStart[3] = {0, 0, 0} "Initial momentum of the wheels";

  Interfaces.RealInput wheelTorque[3](each unit = "N.m", each start = 0) "Motor torque on each wheel"
    annotation(Placement(transformation(extent = {{-160, -90}, {-140, -70}})));
  Interfaces.RealInput thrust[12](each unit = "N", each start = 0) "Thrust of each thruster"
    annotation(Placement(transformation(extent = {{-160, -105}, {-140, -85}})));
  Interfaces.RealOutput wheelMomentum[3](each unit = "N.m.s") "Momentum stored in each wheel"
    annotation(Placement(transformation(extent = {{140, -65}, {160, -45}})));
  Interfaces.RealOutput propellant(unit = "kg") "Propellant used so far"
    annotation(Placement(transformation(extent = {{140, -80}, {160, -60}})));
  Interfaces.RealOutput rightTip[3](each unit = "m") "Position of the right arm's tip, in inertial axes"
    annotation(Placement(transformation(extent = {{140, -95}, {160, -75}})));
  Interfaces.RealOutput leftTip[3](each unit = "m") "Position of the left arm's tip, in inertial axes"
    annotation(Placement(transformation(extent = {{140, -110}, {160, -90}})));

  Components.VariableBody cube(final boxSize = {0.38, 0.38, 0.38}) "The base's body"
    annotation(Placement(transformation(extent = {{-90, 40}, {-70, 60}})));
  Components.ReactionWheels wheels(final momentumStart = wheelMomentumStart) "The wheels"
    annotation(Placement(transformation(extent = {{-40, -20}, {-20, 0}})));
  Components.Thrusters thrusters(
    final n = 12,
    final position = thrusterPosition,
    final direction = thrusterDirection,
    final specificImpulse = specificImpulse) "The cold-gas thrusters"
    annotation(Placement(transformation(extent = {{0, -20}, {20, 0}})));
  Components.DrivenArm right(
    final n = 5,
    final alpha = alpha,
    final a = a,
    final d = {0.19, 0.03, 0.19, 0.03, -0.03},
    final mass = linkMass,
    final cog = linkCog,
    final inertia = linkInertia,
    final boxSize = linkSize,
    final angleStart = rightStart) "The right arm"
    annotation(Placement(transformation(extent = {{-10, 70}, {10, 90}})));
  Components.Offset rightTool(final r = {0.1, 0, 0}) "To the right tip"
    annotation(Placement(transformation(extent = {{30, 70}, {50, 90}})));
  Components.FrameSensor rightSensor "Motion of the right tip"
    annotation(Placement(transformation(extent = {{70, 70}, {90, 90}})));
  Components.DrivenArm left(
    final n = 5,
    final alpha = alpha,
    final a = a,
    final d = {-0.19, -0.03, 0.19, -0.03, 0.03},
    final mass = linkMass,
    final cog = linkCog,
    final inertia = linkInertia,
    final boxSize = linkSize,
    final angleStart = leftStart) "The left arm"
    annotation(Placement(transformation(extent = {{-10, 40}, {10, 60}})));
  Components.Offset leftTool(final r = {0.1, 0, 0}) "To the left tip"
    annotation(Placement(transformation(extent = {{30, 40}, {50, 60}})));
  Components.FrameSensor leftSensor "Motion of the left tip"
    annotation(Placement(transformation(extent = {{70, 40}, {90, 60}})));
protected
  parameter Units.Angle alpha[5] = {0, 0, 1, 1, 0}*asin(1.0) "Modified DH twists"
    annotation(Evaluate = true);
  parameter Units.Length a[5] = {0, -0.08, 0, 0, 0.12} "Modified DH steps along x"
    annotation(Evaluate = true);
  parameter Units.Length linkSize[5, 3] =
    {{0.2, 0.2, 0.02}, {0.03, 0.09, 0.03}, {0.03, 0.03, 0.1}, {0.12, 0.03, 0.03}, {0.1, 0.03, 0.03}}
    "Box that draws each body" annotation(Evaluate = true);
  parameter Units.Angle rightStart[5] = jointAngleStart[1:5] "Initial angles of the right arm";
  parameter Units.Angle leftStart[5] = jointAngleStart[6:10] "Initial angles of the left arm";
equation
  connect(base.frame_b, cube.frame_a)
    annotation(Line(points = {{-110, 20}, {-100, 20}, {-100, 50}, {-90, 50}}, color = {95, 95, 95}, thickness = 0.5));
  connect(base.frame_b, wheels.frame_a)
    annotation(Line(points = {{-110, 20}, {-50, 20}, {-50, -10}, {-40, -10}}, color = {95, 95, 95}, thickness = 0.5));
  connect(base.frame_b, thrusters.frame_a)
    annotation(Line(points = {{-110, 20}, {-10, 20}, {-10, -10}, {0, -10}}, color = {95, 95, 95}, thickness = 0.5));
  connect(base.frame_b, right.frame_a)
    annotation(Line(points = {{-110, 20}, {-30, 20}, {-30, 80}, {-10, 80}}, color = {95, 95, 95}, thickness = 0.5));
  connect(right.frame_b, rightTool.frame_a)
    annotation(Line(points = {{10, 80}, {30, 80}}, color = {95, 95, 95}, thickness = 0.5));
  connect(rightTool.frame_b, rightSensor.frame_a)
    annotation(Line(points = {{50, 80}, {70, 80}}, color = {95, 95, 95}, thickness = 0.5));
  connect(base.frame_b, left.frame_a)
    annotation(Line(points = {{-110, 20}, {-30, 20}, {-30, 50}, {-10, 50}}, color = {95, 95, 95}, thickness = 0.5));
  connect(left.frame_b, leftTool.frame_a)
    annotation(Line(points = {{10, 50}, {30, 50}}, color = {95, 95, 95}, thickness = 0.5));
  connect(leftTool.frame_b, leftSensor.frame_a)
    annotation(Line(points = {{50, 50}, {70, 50}}, color = {95, 95, 95}, thickness = 0.5));
  connect(wheelTorque, wheels.torque)
    annotation(Line(points = {{-150, -80}, {-30, -80}, {-30, -20}}, color = {0, 0, 127}));
  connect(thrust, thrusters.thrust)
    annotation(Line(points = {{-150, -95}, {10, -95}, {10, -20}}, color = {0, 0, 127}));
  cube.mass = baseMass - thrusters.propellant;
  cube.cog = zeros(3);
  cube.inertia = baseInertia;
  for i in 1:5 loop
    right.torque[i] = jointTorque[i];
    jointAngle[i] = right.joint[i].angle;
    jointRate[i] = right.joint[i].rate;
    acceleration[6 + i] = right.joint[i].acceleration;
    left.torque[i] = jointTorque[5 + i];
    jointAngle[5 + i] = left.joint[i].angle;
    jointRate[5 + i] = left.joint[i].rate;
    acceleration[11 + i] = left.joint[i].acceleration;
  end for;
  wheelMomentum = wheels.momentum;
  propellant = thrusters.propellant;
  rightTip = rightSensor.r;
  leftTip = leftSensor.r;
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-35, 10}, {35, -60}}, fillColor = {170, 213, 255}, fillPattern = FillPattern.Solid),
      Line(points = {{-35, -25}, {-65, -10}, {-65, 30}, {-35, 55}}, color = {255, 128, 0}, thickness = 2),
      Line(points = {{35, -25}, {65, -10}, {65, 30}, {35, 55}}, color = {255, 128, 0}, thickness = 2),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Diagram(coordinateSystem(extent = {{-140, -110}, {140, 110}})),
    Documentation(info = "<html>
<p>From A. R. Godbole, <em>Dynamics and Control of the Smart Maintenance and Inspection Robotic
Free-Flyer (SMIRFF)</em> (2015). Each arm rides on a ring gear about the base's z axis. Joints 1 to 5
are the right arm (the thesis's angles 2 to 6), and 6 to 10 the left (8 to 12). The thesis's massless
auxiliary frame is merged into each arm's third frame.</p>
<p>The printed inertias appear to be in CAD axes: the gear's polar moment is on x, though it spins about
z. They are the default, since they give the printed mass matrix. The thruster layout is ours.</p>
</html>"));
end Smirff;
