within PostCapture.Interfaces;
partial model PartialRobot "Free-flying base of a robot with n torque-driven joints"
  parameter Integer n(min = 1) = 1 "Number of joints";
  parameter Real qStart[4] = {0, 0, 0, 1} "Initial attitude; it is normalised";
  parameter Units.AngularVelocity wStart[3] = {0, 0, 0} "Initial angular velocity, in base axes";
  parameter Units.Velocity vStart[3] = {0, 0, 0} "Initial velocity, in base axes";
  parameter Units.Angle jointAngleStart[n] = zeros(n) "Initial joint angles";
  RealInput baseForce[3](each unit = "N", each start = 0) "Ideal force on the base, in its axes"
    annotation(Placement(transformation(extent = {{-160, -40}, {-140, -20}})));
  RealInput baseTorque[3](each unit = "N.m", each start = 0) "Ideal torque on the base, in its axes"
    annotation(Placement(transformation(extent = {{-160, -55}, {-140, -35}})));
  RealInput jointTorque[n](each unit = "N.m", each start = 0) "Motor torques"
    annotation(Placement(transformation(extent = {{-160, -70}, {-140, -50}})));
  RealOutput r[3](each unit = "m") "Position of the base, in inertial axes"
    annotation(Placement(transformation(extent = {{140, 90}, {160, 110}})));
  RealOutput q[4] "Attitude of the base, scalar last, base to inertial"
    annotation(Placement(transformation(extent = {{140, 75}, {160, 95}})));
  RealOutput v[3](each unit = "m/s") "Velocity of the base, in its axes"
    annotation(Placement(transformation(extent = {{140, 60}, {160, 80}})));
  RealOutput w[3](each unit = "rad/s") "Angular velocity of the base, in its axes"
    annotation(Placement(transformation(extent = {{140, 45}, {160, 65}})));
  RealOutput jointAngle[n](each unit = "rad") "Joint angles"
    annotation(Placement(transformation(extent = {{140, 30}, {160, 50}})));
  RealOutput jointRate[n](each unit = "rad/s") "Joint rates"
    annotation(Placement(transformation(extent = {{140, 15}, {160, 35}})));
  RealOutput acceleration[6 + n] "Time derivatives of v, w and jointRate"
    annotation(Placement(transformation(extent = {{140, 0}, {160, 20}})));
  RealOutput centreOfMass[3](each unit = "m") "Mass centre of the robot, in inertial axes"
    annotation(Placement(transformation(extent = {{140, -15}, {160, 5}})));
  RealOutput linearMomentum[3](each unit = "N.s") "Linear momentum, in inertial axes"
    annotation(Placement(transformation(extent = {{140, -30}, {160, -10}})));
  RealOutput angularMomentum[3](each unit = "N.m.s") "Angular momentum about the mass centre, in inertial axes"
    annotation(Placement(transformation(extent = {{140, -45}, {160, -25}})));
  Components.FreeBase base(final qStart = qStart, final wStart = wStart, final vStart = vStart) "The base frame"
    annotation(Placement(transformation(extent = {{-130, 10}, {-110, 30}})));
  Components.ExternalWrench actuator "Ideal actuation of the base"
    annotation(Placement(transformation(extent = {{-90, -20}, {-70, 0}})));
equation
  connect(base.frame_b, actuator.frame_a)
    annotation(Line(points = {{-110, 20}, {-100, 20}, {-100, -10}, {-90, -10}}, color = {95, 95, 95}, thickness = 0.5));
  connect(baseForce, actuator.force)
    annotation(Line(points = {{-150, -30}, {-84, -30}, {-84, -20}}, color = {0, 0, 127}));
  connect(baseTorque, actuator.torque)
    annotation(Line(points = {{-150, -45}, {-76, -45}, {-76, -20}}, color = {0, 0, 127}));
  r = base.r;
  q = base.q;
  v = base.v;
  w = base.w;
  for i in 1:3 loop
    acceleration[i] = base.vDot[i];
    acceleration[3 + i] = base.wDot[i];
  end for;
  centreOfMass = base.r + Functions.quaternionRotation(base.q)*base.centreOfMass;
  linearMomentum = base.linearMomentum;
  angularMomentum = base.angularMomentum;
  annotation(
    Diagram(coordinateSystem(extent = {{-140, -110}, {140, 110}})),
    Documentation(info = "<html>
<p>The interface that model-based controllers use. The derivative of <code>acceleration</code> with
respect to force and torques is the inverse of the mass matrix, and that of the momenta with respect to
v, w and the joint rates is the momentum map. A derived model adds the bodies and the joints.</p>
</html>"));
end PartialRobot;
