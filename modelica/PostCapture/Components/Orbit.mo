within PostCapture.Components;
model Orbit "Kepler orbit: gravity gradient on every body, and the air and sunlight along it"
  extends Interfaces.Environment(
    inOrbit = true,
    final up = -axes[:, 3],
    final gradient = if inOrbit then mu/radius^3 else 0,
    final ram = density*sqrt(wind*wind)*wind/2,
    final light = -illumination*solarPressure*sun);
  parameter Units.Length semiMajorAxis(min = 0) = 7143e3 "Semi-major axis";
  parameter Real eccentricity(min = 0, max = 0.99) = 0 "Eccentricity";
  parameter Units.Angle inclination = 0 "Inclination to the inertial x-y plane";
  parameter Units.Angle ascendingNode = 0 "Right ascension of the ascending node, from the inertial x axis";
  parameter Units.Angle argumentOfPeriapsis = 0 "From the ascending node to the periapsis";
  parameter Units.Angle meanAnomaly = 0 "Mean anomaly at time 0";
  parameter Real mu(unit = "m3/s2", min = 0) = 3.986004418e14 "Gravitational parameter of the planet";
  parameter Units.Length planetRadius(min = 0) = 6378137 "Radius of the planet, for altitude and shadow";
  parameter Units.AngularVelocity atmosphereRate = 7.292115e-5 "Rate at which the air turns about the inertial z axis";
  parameter Units.Density referenceDensity = 3.6e-14 "Density of the air at referenceAltitude";
  parameter Units.Length referenceAltitude = 700e3 "Altitude of referenceDensity";
  parameter Units.Length scaleHeight(min = 0) = 90e3 "Climb over which the density falls by a factor of e";
  parameter Real sunDirection[3] = {1, 0, 0} "Towards the Sun, in inertial axes; it is normalised";
  parameter Units.Pressure solarPressure(min = 0) = 4.54e-6 "Solar flux over the speed of light";
  parameter Units.Angle sunRadius(min = 0) = 4.65e-3 "Apparent radius of the Sun, which sets the penumbra's width";
  Interfaces.RealOutput q[4] "Attitude of the local orbital frame, scalar last, orbital to inertial"
    annotation(Placement(transformation(extent = {{100, -10}, {120, 10}})));
  Units.AngularVelocity w[3] "Angular velocity of the local orbital frame, in its own axes";
  Units.Length position[3] "Position from the planet's centre, in inertial axes";
  Units.Velocity velocity[3] "Velocity, in inertial axes";
  Units.Length radius "Distance from the planet's centre";
  Units.Angle trueAnomaly "True anomaly, which never wraps";
  Units.Density density "Density of the air";
  Real illumination "Visible part of the Sun: 0 in the umbra, 1 in full light";
protected
  // Kept finite for impossible elements, so that the assertions get to name them.
  parameter Units.Length a = if semiMajorAxis > planetRadius then semiMajorAxis else planetRadius "Semi-major axis";
  parameter Real e = if abs(eccentricity) < 1 then eccentricity else 0 "Eccentricity";
  parameter Units.AngularVelocity meanMotion = sqrt(mu/a^3) "Mean rate";
  parameter Real axisRatio = sqrt(1 - e^2) "Minor axis over major axis";
  parameter Real plane[4] = Functions.quaternionProduct(
    {0, 0, sin(ascendingNode/2), cos(ascendingNode/2)}, {sin(inclination/2), 0, 0, cos(inclination/2)})
    "Attitude of the frame with x at the ascending node and z along the orbit's normal";
  parameter Real sun[3] = sunDirection/sqrt(max(sunDirection*sunDirection, 1e-100)) "Unit vector towards the Sun";
  Units.Angle E "Eccentric anomaly";
  Units.Angle u "Argument of latitude";
  Real axes[3, 3] "Rotation from the local orbital frame's axes to inertial axes";
  Units.Velocity wind[3] "Velocity of the air past the spacecraft, in inertial axes";
  Real limb "Sine of the planet's apparent radius";
  Real rise "Height of the Sun's centre above the limb, in its radii, held within -1 and 1";
initial equation
  assert(eccentricity >= 0 and eccentricity <= 0.99, "an orbit's eccentricity must be from 0 to 0.99");
  assert(planetRadius > 0 and semiMajorAxis*(1 - eccentricity) > planetRadius,
    "an orbit's periapsis must be above the surface: the semi-major axis is in metres from the planet's centre");
  assert(mu > 0 and scaleHeight > 0 and sunRadius > 0, "an orbit's mu, scaleHeight and sunRadius must be positive");
  assert(sunDirection*sunDirection > 0, "an orbit's sunDirection must not be zero");
equation
  if inOrbit then
    E = Functions.eccentricAnomaly(meanAnomaly + meanMotion*time, e);
    radius = a*(1 - e*cos(E));
    trueAnomaly = E + 2*atan(e*sin(E)/(1 + axisRatio - e*cos(E)));
    u = argumentOfPeriapsis + trueAnomaly;
    // The last factor turns (up, ahead, normal) into (ahead, -normal, down).
    q = Functions.quaternionProduct(
      Functions.quaternionProduct(plane, {0, 0, sin(u/2), cos(u/2)}), {-0.5, -0.5, 0.5, 0.5});
    axes = Functions.quaternionRotation(q);
    w = {0, -meanMotion*axisRatio*(a/radius)^2, 0};
    position = radius*up;
    velocity = meanMotion*a^2/radius*(axisRatio*axes[:, 1] + e*sin(E)*up);
    density = referenceDensity*exp((planetRadius + referenceAltitude - radius)/scaleHeight);
    wind = cross({0, 0, atmosphereRate}, position) - velocity;
    limb = planetRadius/radius;
    rise = noEvent(min(max((up*sun + sqrt(1 - limb^2))/(limb*sunRadius), -1), 1));
    illumination = 0.5 + rise*(3 - rise^2)/4;
  else
    // Constants, so that a model whose orbit is switched off pays nothing and does not read the time.
    {E, trueAnomaly, u} = zeros(3);
    radius = 0;
    q = {0, 0, 0, 1};
    axes = zeros(3, 3);
    w = zeros(3);
    position = zeros(3);
    velocity = zeros(3);
    density = 0;
    wind = zeros(3);
    {limb, rise, illumination} = zeros(3);
  end if;
  annotation(
    defaultComponentName = "orbitalEnvironment",
    defaultComponentPrefixes = "inner",
    Icon(graphics = {
      Ellipse(extent = {{-55, 35}, {15, -35}}, fillColor = {85, 170, 255}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{54, 52}, {74, 32}}, fillColor = {255, 213, 110}, fillPattern = FillPattern.Solid)}),
    Documentation(info = "<html>
<p>Declare it as <code>inner Orbit orbitalEnvironment</code>, under that very name, and connect
nothing. A body of mass m and inertia I, at d from its tree's mass centre, then feels the force
k m (3 (up . d) up - d) and the torque 3 k up x (I up), where k is mu over the cube of the radius.</p>
<p>The orbit is a function of time: it has no states, and no force changes it. The tree's positions
and velocities stay those in a frame that falls with it and does not turn.</p>
<p>The local orbital frame is LVLH: z points at the planet's centre, y against the orbit's normal,
and x ahead, which on a circular orbit is along the velocity. <code>q</code> never jumps, so it
changes sign from one revolution to the next.</p>
<p>The air and the sunlight act only through <code>Drag</code> and <code>SolarPressure</code>. The air
thins exponentially and turns with the planet. The Sun stands still, and fades as a cubic across the
penumbra. The defaults are the Earth's, with a rough density that is meant for 700 km or so.</p>
</html>"));
end Orbit;
