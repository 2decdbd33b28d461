within PostCapture.Missions;
model SlewingStack "One rigid body with wheels, thrusters and an accelerometer"
  extends Interfaces.PartialMission;
  parameter Units.Length accelerometer[3] = {0, 0, 0} "The accelerometer's place, from the datum"
    annotation(Evaluate = true);

  Interfaces.RealInput torque[3](each unit = "N.m", each start = 0) "Torque about the datum, in body axes"
    annotation(Placement(transformation(extent = {{-120, 70}, {-100, 90}})));
  Interfaces.RealInput force[3](each unit = "N", each start = 0) "Force through the datum, in body axes"
    annotation(Placement(transformation(extent = {{-120, 30}, {-100, 50}})));
  Interfaces.RealInput mass(unit = "kg", start = 100) "Mass"
    annotation(Placement(transformation(extent = {{-120, -10}, {-100, 10}})));
  Interfaces.RealInput cog[3](each unit = "m", each start = 0) "Centre of gravity, from the datum"
    annotation(Placement(transformation(extent = {{-120, -50}, {-100, -30}})));
  Interfaces.RealInput inertia[6](each unit = "kg.m2", start = {90, 100, 150, 10, 10, -8})
    "Inertia about the centre of gravity (xx, yy, zz, xy, xz, yz)"
    annotation(Placement(transformation(extent = {{-120, -90}, {-100, -70}})));

  Interfaces.RealOutput q[4] = base.q "Attitude, scalar last"
    annotation(Placement(transformation(extent = {{100, 70}, {120, 90}})));
  Interfaces.RealOutput w[3](each unit = "rad/s") = base.w "Angular velocity, in body axes"
    annotation(Placement(transformation(extent = {{100, 30}, {120, 50}})));
  Interfaces.RealOutput specificForce[3](each unit = "m/s2") = sensor.a "What the accelerometer reads"
    annotation(Placement(transformation(extent = {{100, -10}, {120, 10}})));

  Components.AttitudeBase base "Root, at the datum"
    annotation(Placement(transformation(extent = {{-70, -10}, {-50, 10}})));
  Components.VariableBody body(boxSize = {1.6, 1.4, 1}) "The spacecraft and all that it holds"
    annotation(Placement(transformation(extent = {{-10, 30}, {10, 50}})));
  Components.ExternalWrench actuators "Ideal wheels and thrusters"
    annotation(Placement(transformation(extent = {{-10, -50}, {10, -30}})));
  Components.Offset bracket(r = accelerometer) "From the datum to the accelerometer"
    annotation(Placement(transformation(extent = {{-10, -10}, {10, 10}})));
  Components.FrameSensor sensor "The accelerometer"
    annotation(Placement(transformation(extent = {{40, -10}, {60, 10}})));
equation
  body.mass = mass;
  body.cog = cog;
  body.inertia = inertia;
  actuators.force = force;
  actuators.torque = torque;
  connect(base.frame_b, body.frame_a)
    annotation(Line(points = {{-50, 0}, {-30, 0}, {-30, 40}, {-10, 40}}, color = {95, 95, 95}, thickness = 0.5));
  connect(base.frame_b, actuators.frame_a)
    annotation(Line(points = {{-50, 0}, {-30, 0}, {-30, -40}, {-10, -40}}, color = {95, 95, 95}, thickness = 0.5));
  connect(base.frame_b, bracket.frame_a)
    annotation(Line(points = {{-50, 0}, {-10, 0}}, color = {95, 95, 95}, thickness = 0.5));
  connect(bracket.frame_b, sensor.frame_a)
    annotation(Line(points = {{10, 0}, {40, 0}}, color = {95, 95, 95}, thickness = 0.5));
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-50, 40}, {50, -40}}, fillColor = {170, 213, 255}, fillPattern = FillPattern.Solid),
      Line(points = {{-70, 50}, {0, 85}, {70, 50}, {62, 68}, {70, 50}, {50, 48}}, color = {255, 85, 85}, thickness = 0.5),
      Text(extent = {{-150, 140}, {150, 100}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>The plant of the inertia-regression scenarios. A capture is a step in the mass properties. The
velocities carry over, as they do when the object is grasped with no relative motion.</p>
</html>"));
end SlewingStack;
