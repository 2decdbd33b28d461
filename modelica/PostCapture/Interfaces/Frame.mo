within PostCapture.Interfaces;
partial connector Frame "Motion of a frame, and the load and inventory of all that hangs on it"
  Units.Length r[3] "Position of the origin, in inertial axes" annotation(HideResult = true);
  Units.Velocity v[3] "Velocity of the origin" annotation(HideResult = true);
  Units.AngularVelocity w[3] "Angular velocity" annotation(HideResult = true);
  Units.Acceleration a[3] "Acceleration of the origin" annotation(HideResult = true);
  Units.AngularAcceleration z[3] "Angular acceleration" annotation(HideResult = true);
  Real spare[2] "Zero: Modelica wants one potential for each flow" annotation(HideResult = true);
  flow Units.Force f[3] "Cut force" annotation(HideResult = true);
  flow Units.Torque t[3] "Cut torque" annotation(HideResult = true);
  flow Units.Momentum p[3] "Linear momentum" annotation(HideResult = true);
  flow Units.AngularMomentum h[3] "Angular momentum about the origin"
    annotation(HideResult = true);
  flow Units.MassMoment s[3] "First moment of mass about the origin" annotation(HideResult = true);
  flow Units.Mass m "Mass" annotation(HideResult = true);
  flow Units.Energy e "Kinetic and elastic energy" annotation(HideResult = true);
  annotation(
    Documentation(info = "<html>
<p>Motion is absolute, and every vector but <code>r</code> is in the frame's own axes. Velocities and
accelerations pass through the connector, so no tool has to differentiate a constraint.</p>
<p>Momentum, mass and energy are flows, like force: each connection sums them, and the base reads the
totals of the whole tree.</p>
</html>"));
end Frame;
