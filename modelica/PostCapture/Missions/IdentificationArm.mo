within PostCapture.Missions;
model IdentificationArm "Free-floating base and an arm that follows a Fourier trajectory"
  extends Interfaces.PartialMission;
  parameter Integer n(min = 1) = 2 "Number of joints";
  parameter Units.Mass baseMass = 200 "Mass of the base" annotation(Evaluate = true);
  parameter Units.Inertia baseInertia[6] = Functions.boxInertia(baseMass, baseSize)
    "Inertia of the base (xx, yy, zz, xy, xz, yz)" annotation(Evaluate = true);
  parameter Units.Length baseSize[3] = {1, 1, 1} "Edges of the box that draws the base"
    annotation(Evaluate = true);
  parameter Units.Length jointPosition[n, 3] = fill(0.5, n, 3) "Joint i, in the frame of body i-1"
    annotation(Evaluate = true);
  parameter Units.Angle twist[n] = ones(n) "Twist about the x axis of body i-1"
    annotation(Evaluate = true);
  parameter Units.Mass linkMass[n] = ones(n) "Mass of each link" annotation(Evaluate = true);
  parameter Units.Length linkCog[n, 3] = zeros(n, 3) "Centre of gravity of link i, from joint i"
    annotation(Evaluate = true);
  parameter Units.Inertia linkInertia[n, 6] = zeros(n, 6) "Inertia of link i about it"
    annotation(Evaluate = true);
  parameter Units.Length linkSize[n, 3] = fill(0.1, n, 3) "Edges of the box that draws link i"
    annotation(Evaluate = true);
  parameter Units.Length linkBoxOffset[n, 3] = linkCog "Centre of that box, from joint i"
    annotation(Evaluate = true);
  parameter Units.AngularMomentum wheelMomentum[3] = {0, 0, 0} "Constant, in base axes";
  parameter Units.AngularVelocity wStart[3] = {0, 0, 0} "Initial angular velocity of the base";

  parameter Integer harmonics(min = 1) = 4 "Length of the Fourier series";
  parameter Units.Time startTime = 0 "When the arm starts";
  parameter Units.Time period = 150 "For how long it moves, which is the series' period";
  parameter Units.Angle sine[n, harmonics] = zeros(n, harmonics) "Factors of sin(2 pi k u)";
  parameter Units.Angle cosine[n, harmonics] = zeros(n, harmonics) "Factors of cos(2 pi k u)";
  parameter Units.Angle powers[n, 6] = zeros(n, 6) "Factors of 1, u, ..., u^5";

  Interfaces.RealOutput q[4] = base.q "Attitude of the base, scalar last"
    annotation(Placement(transformation(extent = {{100, 70}, {120, 90}})));
  Interfaces.RealOutput w[3](each unit = "rad/s") = base.w "Angular velocity of the base, in its axes"
    annotation(Placement(transformation(extent = {{100, 30}, {120, 50}})));
  Interfaces.RealOutput angle[n](each unit = "rad") "Joint angles"
    annotation(Placement(transformation(extent = {{100, -10}, {120, 10}})));
  Interfaces.RealOutput rate[n](each unit = "rad/s") "Joint rates"
    annotation(Placement(transformation(extent = {{100, -50}, {120, -30}})));
  Interfaces.RealOutput angularMomentum[3](each unit = "N.m.s") = base.angularMomentum
    "Of base and arm, without the wheel, in inertial axes"
    annotation(Placement(transformation(extent = {{100, -90}, {120, -70}})));

  Components.AttitudeBase base(wStart = wStart) "Root"
    annotation(Placement(transformation(extent = {{-90, -10}, {-70, 10}})));
  Components.Body body(mass = baseMass, inertia = baseInertia, boxSize = baseSize) "The base"
    annotation(Placement(transformation(extent = {{-40, 30}, {-20, 50}})));
  Components.ExternalWrench wheel "The wheel's gyroscopic torque"
    annotation(Placement(transformation(extent = {{-40, -50}, {-20, -30}})));
  Components.Offset reach[n](r = jointPosition) "From joint i-1 to joint i"
    annotation(Placement(transformation(extent = {{-40, -10}, {-20, 10}})));
  Components.DhOffset turn[n](alpha = twist) "The twist"
    annotation(Placement(transformation(extent = {{-10, -10}, {10, 10}})));
  Components.MotionHinge joint[n] "Joint i"
    annotation(Placement(transformation(extent = {{20, -10}, {40, 10}})));
  Components.Body link[n](
    mass = linkMass,
    cog = linkCog,
    inertia = linkInertia,
    boxSize = linkSize,
    boxOffset = linkBoxOffset) "Link i"
    annotation(Placement(transformation(extent = {{60, -10}, {80, 10}})));
protected
  parameter Real k[harmonics] = {2*3.141592653589793*j for j in 1:harmonics} "2 pi k";
  Real u "Elapsed fraction of the period";
  Real s[harmonics] "sin(2 pi k u)";
  Real c[harmonics] "cos(2 pi k u)";
equation
  u = noEvent(min(max((time - startTime)/period, 0), 1));
  for j in 1:harmonics loop
    s[j] = sin(k[j]*u);
    c[j] = cos(k[j]*u);
  end for;
  angle = sine*s + cosine*c + powers*{1, u, u^2, u^3, u^4, u^5};
  rate = (sine*(k .* c) - cosine*(k .* s) + powers*{0, 1, 2*u, 3*u^2, 4*u^3, 5*u^4})/period;
  joint.angle = angle;
  joint.rate = rate;
  joint.acceleration = (powers*{0, 0, 2, 6*u, 12*u^2, 20*u^3} - sine*(k .* k .* s)
    - cosine*(k .* k .* c))/period^2;
  wheel.force = zeros(3);
  wheel.torque = cross(wheelMomentum, w);
  connect(base.frame_b, body.frame_a)
    annotation(Line(points = {{-70, 0}, {-55, 0}, {-55, 40}, {-40, 40}}, color = {95, 95, 95}, thickness = 0.5));
  connect(base.frame_b, wheel.frame_a)
    annotation(Line(points = {{-70, 0}, {-55, 0}, {-55, -40}, {-40, -40}}, color = {95, 95, 95}, thickness = 0.5));
  connect(base.frame_b, reach[1].frame_a)
    annotation(Line(points = {{-70, 0}, {-40, 0}}, color = {95, 95, 95}, thickness = 0.5));
  for i in 1:n loop
    connect(reach[i].frame_b, turn[i].frame_a)
      annotation(Line(points = {{-20, 0}, {-10, 0}}, color = {95, 95, 95}, thickness = 0.5));
    connect(turn[i].frame_b, joint[i].frame_a)
      annotation(Line(points = {{10, 0}, {20, 0}}, color = {95, 95, 95}, thickness = 0.5));
    connect(joint[i].frame_b, link[i].frame_a)
      annotation(Line(points = {{40, 0}, {60, 0}}, color = {95, 95, 95}, thickness = 0.5));
  end for;
  for i in 2:n loop
    connect(joint[i - 1].frame_b, reach[i].frame_a)
      annotation(Line(points = {{40, 0}, {50, 0}, {50, 20}, {-48, 20}, {-48, 0}, {-40, 0}}, color = {95, 95, 95}, thickness = 0.5));
  end for;
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-80, 0}, {-10, -70}}, fillColor = {170, 213, 255}, fillPattern = FillPattern.Solid),
      Line(points = {{-10, 0}, {10, 50}, {50, 20}, {80, 70}}, color = {95, 95, 95}, thickness = 1),
      Text(extent = {{-150, 140}, {150, 100}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>The plant of the known-load scenarios, which set the robot and the trajectory. Body i is body i-1
turned by Rx(twist) * Rz(angle). The wheel's own inertia counts as part of the base.</p>
<p>Outside its period the trajectory stands still, so a run that goes beyond the period needs one
whose rate and acceleration vanish at that end.</p>
</html>"));
end IdentificationArm;
