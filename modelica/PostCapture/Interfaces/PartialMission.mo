within PostCapture.Interfaces;
partial model PartialMission "A complete model that one parameter puts in orbit"
  parameter Boolean orbit = false "Whether it is in orbit, and feels the gravity gradient"
    annotation(Evaluate = true);
  parameter Units.Length orbitSemiMajorAxis(min = 0) = 7143e3 "Semi-major axis"
    annotation(Dialog(enable = orbit));
  parameter Real orbitEccentricity(min = 0, max = 0.99) = 0 "Eccentricity"
    annotation(Dialog(enable = orbit));
  parameter Units.Angle orbitInclination = 98.2*atan(1.0)/45 "Inclination to the inertial x-y plane"
    annotation(Dialog(enable = orbit));
  parameter Units.Angle orbitAscendingNode = 0 "Right ascension of the ascending node"
    annotation(Dialog(enable = orbit));
  parameter Units.Angle orbitArgumentOfPeriapsis = 0 "From the ascending node to the periapsis"
    annotation(Dialog(enable = orbit));
  parameter Units.Angle orbitMeanAnomaly = 0 "Mean anomaly at time 0"
    annotation(Dialog(enable = orbit));
  RealOutput orbitalFrame[4] = orbitalEnvironment.q if orbit
    "Attitude of the local orbital frame (z down, y against the normal), scalar last, orbital to inertial"
    annotation(Placement(transformation(origin = {0, 120}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  inner Components.Orbit orbitalEnvironment(
    final inOrbit = orbit,
    final semiMajorAxis = orbitSemiMajorAxis,
    final eccentricity = orbitEccentricity,
    final inclination = orbitInclination,
    final ascendingNode = orbitAscendingNode,
    final argumentOfPeriapsis = orbitArgumentOfPeriapsis,
    final meanAnomaly = orbitMeanAnomaly) "The orbit"
    annotation(Placement(transformation(extent = {{-30, 80}, {-10, 100}})));
  annotation(
    Documentation(info = "<html>
<p>The default orbit is near Envisat's: circular and sun-synchronous, 765 km up. Its elements stay
free in an exported FMU, and have no effect unless <code>orbit</code> is true.</p>
</html>"));
end PartialMission;
