within PostCapture.Missions;
model ServicingRobot "A free-flying base with a torque-controlled arm whose tip can be pushed"
  extends Interfaces.PartialRobot(n = 7, jointAngleStart = {0, 30, 0, -60, 0, 45, 0}*atan(1.0)/45);
  extends Interfaces.PartialMission;
  parameter Units.Mass baseMass(min = 0) = 150 "Mass of the base" annotation(Evaluate = true);
  parameter Units.Inertia baseInertia[6] = {21.8, 15.0, 18.88, 0, 0, 0} "Its inertia (xx, yy, zz, xy, xz, yz)"
    annotation(Evaluate = true);
  parameter Units.Length baseSize[3](each min = 0) = {0.6, 1.0, 1.0} "Edges of the box that draws it"
    annotation(Evaluate = true);
  parameter Units.Length armRoot[3] = {0.15, 0.10, 0.5} "Origin of the arm's frame 0, in the base frame"
    annotation(Evaluate = true);
  parameter Units.Angle armAlpha[n] = {0, 1, -1, -1, 1, 1, -1}*asin(1.0) "Modified DH twists"
    annotation(Evaluate = true);
  parameter Units.Length armA[n] = zeros(n) "Modified DH steps along x"
    annotation(Evaluate = true);
  parameter Units.Length armD[n] = {0.2, 0, 0.4, 0, 0.39, 0, 0.28} "Modified DH steps along z"
    annotation(Evaluate = true);
  parameter Units.Mass linkMass[n](each min = 0) = {2.7082, 2.7100, 2.5374, 2.5053, 1.3028, 1.5686, 2} "Mass of each link"
    annotation(Evaluate = true);
  parameter Units.Length linkCog[n, 3] = {
    {0, 0, -0.0591},
    {0, 0.0420, 0},
    {0, 0, 0.0393},
    {0, -0.0435, 0},
    {0, 0, 0.0226},
    {0, 0.0180, 0},
    {0, 0, -0.14}} "Centre of gravity of link i, in frame i" annotation(Evaluate = true);
  parameter Units.Inertia linkInertia[n, 6] = {
    {0.0232, 0.0237, 0.0050, 0, 0, 0},
    {0.0262, 0.0053, 0.0263, 0, 0, 0},
    {0.0142, 0.0142, 0.0049, 0, 0, 0},
    {0.0285, 0.0049, 0.0237, 0, 0, 0},
    {0.0261, 0.0255, 0.0041, 0, 0, 0},
    {0.0034, 0.0030, 0.0030, 0, 0, 0},
    {0.01, 0.01, 0.005, 0, 0, 0}} "Inertia of link i about it (xx, yy, zz, xy, xz, yz)"
    annotation(Evaluate = true);

  Interfaces.RealInput contactForce[3](each unit = "N", each start = 0) "Force on the end effector, in inertial axes"
    annotation(Placement(transformation(extent = {{-160, -90}, {-140, -70}})));
  Interfaces.RealInput contactTorque[3](each unit = "N.m", each start = 0) "Torque on the end effector, in inertial axes"
    annotation(Placement(transformation(extent = {{-160, -105}, {-140, -85}})));
  Interfaces.RealOutput endEffectorPosition[3](each unit = "m") "Position of the end effector, in inertial axes"
    annotation(Placement(transformation(extent = {{140, -65}, {160, -45}})));
  Interfaces.RealOutput endEffectorRotation[3, 3] "Rotation from the end effector's axes to inertial axes"
    annotation(Placement(transformation(extent = {{140, -80}, {160, -60}})));
  Interfaces.RealOutput endEffectorVelocity[3](each unit = "m/s") "Velocity of the end effector, in its axes"
    annotation(Placement(transformation(extent = {{140, -95}, {160, -75}})));
  Interfaces.RealOutput endEffectorRate[3](each unit = "rad/s") "Angular velocity of the end effector, in its axes"
    annotation(Placement(transformation(extent = {{140, -110}, {160, -90}})));

  Components.Body bus(final mass = baseMass, final inertia = baseInertia, final boxSize = baseSize) "The base's body"
    annotation(Placement(transformation(extent = {{-90, 40}, {-70, 60}})));
  Components.Offset shoulder(final r = armRoot) "From the base frame to frame 0"
    annotation(Placement(transformation(extent = {{-80, 10}, {-60, 30}})));
  Components.DrivenArm arm(
    final n = n,
    final alpha = armAlpha,
    final a = armA,
    final d = armD,
    final mass = linkMass,
    final cog = linkCog,
    final inertia = linkInertia,
    final boxSize = linkSize,
    final boxOffset = linkMiddle,
    final angleStart = jointAngleStart) "The arm; its last frame is the end effector"
    annotation(Placement(transformation(extent = {{-30, 10}, {-10, 30}})));
  Components.FrameSensor endEffector "Motion of the end effector"
    annotation(Placement(transformation(extent = {{30, 40}, {50, 60}})));
  Components.ExternalWrench contact(final inertialAxes = true) "What pushes the end effector"
    annotation(Placement(transformation(extent = {{30, 10}, {50, 30}})));
protected
  parameter Units.Length linkSize[n, 3] = fill(0.09, n, 3) + outerProduct(abs(armD), {0, 0, 0.8}) "Box that draws each link"
    annotation(Evaluate = true);
  parameter Units.Length linkMiddle[n, 3] = outerProduct(armD, {0, 0, -0.5}) "Centre of that box"
    annotation(Evaluate = true);
equation
  connect(base.frame_b, bus.frame_a)
    annotation(Line(points = {{-110, 20}, {-100, 20}, {-100, 50}, {-90, 50}}, color = {95, 95, 95}, thickness = 0.5));
  connect(base.frame_b, shoulder.frame_a)
    annotation(Line(points = {{-110, 20}, {-80, 20}}, color = {95, 95, 95}, thickness = 0.5));
  connect(shoulder.frame_b, arm.frame_a)
    annotation(Line(points = {{-60, 20}, {-30, 20}}, color = {95, 95, 95}, thickness = 0.5));
  connect(arm.frame_b, endEffector.frame_a)
    annotation(Line(points = {{-10, 20}, {10, 20}, {10, 50}, {30, 50}}, color = {95, 95, 95}, thickness = 0.5));
  connect(arm.frame_b, contact.frame_a)
    annotation(Line(points = {{-10, 20}, {30, 20}}, color = {95, 95, 95}, thickness = 0.5));
  connect(jointTorque, arm.torque)
    annotation(Line(points = {{-150, -60}, {-20, -60}, {-20, 10}}, color = {0, 0, 127}));
  connect(contactForce, contact.force)
    annotation(Line(points = {{-150, -80}, {36, -80}, {36, 10}}, color = {0, 0, 127}));
  connect(contactTorque, contact.torque)
    annotation(Line(points = {{-150, -95}, {44, -95}, {44, 10}}, color = {0, 0, 127}));
  for i in 1:n loop
    jointAngle[i] = arm.joint[i].angle;
    jointRate[i] = arm.joint[i].rate;
    acceleration[6 + i] = arm.joint[i].acceleration;
  end for;
  endEffectorPosition = endEffector.r;
  endEffectorRotation = endEffector.R;
  endEffectorVelocity = endEffector.v;
  endEffectorRate = endEffector.w;
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-80, 0}, {-10, -70}}, fillColor = {170, 213, 255}, fillPattern = FillPattern.Solid),
      Line(points = {{-40, 0}, {-40, 25}, {10, 55}, {60, 20}}, color = {255, 128, 0}, thickness = 2),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Diagram(coordinateSystem(extent = {{-140, -110}, {140, 110}})),
    Documentation(info = "<html>
<p>The base is that of A. M. Giordano, G. Garofalo and A. Albu-Sch&auml;ffer, <em>Momentum Dumping for
Space Robots</em> (2017), which gives no arm data. Links 1 to 6 are from M. Spirolazzi,
<em>Free-Floating Robot Inertial Parameter Identification Towards in Orbit Servicing</em> (2022), and
link 7 is a 2 kg tool.</p>
</html>"));
end ServicingRobot;
