within PostCapture.Interfaces;
partial model PartialArm "Links of a serial arm, from a modified Denavit-Hartenberg table"
  parameter Integer n(min = 1) = 1 "Number of joints";
  parameter Units.Angle alpha[n] = zeros(n) "Twist about the previous x axis"
    annotation(Evaluate = true);
  parameter Units.Length a[n] = zeros(n) "Step along the previous x axis"
    annotation(Evaluate = true);
  parameter Units.Angle theta[n] = zeros(n) "Rotation about z when the joint angle is zero"
    annotation(Evaluate = true);
  parameter Units.Length d[n] = zeros(n) "Step along z" annotation(Evaluate = true);
  parameter Units.Mass mass[n](each min = 0) = ones(n) "Mass of each link"
    annotation(Evaluate = true);
  parameter Units.Length cog[n, 3] = zeros(n, 3) "Centre of gravity of link i, in frame i"
    annotation(Evaluate = true);
  parameter Units.Inertia inertia[n, 6] = zeros(n, 6) "Inertia of link i about it (xx, yy, zz, xy, xz, yz)"
    annotation(Evaluate = true);
  parameter Units.Length boxSize[n, 3] = zeros(n, 3) "Edges of the box that draws link i"
    annotation(Evaluate = true);
  parameter Units.Length boxOffset[n, 3] = cog "Centre of that box, in frame i"
    annotation(Evaluate = true);
  Frame_a frame_a "Frame 0"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Frame_b frame_b "Frame n"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Components.DhOffset step[n](final alpha = alpha, final a = a, final d = d) "From frame i-1 to joint i"
    annotation(Placement(transformation(extent = {{-60, -10}, {-40, 10}})));
  Components.Body link[n](
    final mass = mass,
    final cog = cog,
    final inertia = inertia,
    final boxSize = boxSize,
    final boxOffset = boxOffset) "Link i, in frame i"
    annotation(Placement(transformation(extent = {{50, 30}, {70, 50}})));
equation
  connect(frame_a, step[1].frame_a)
    annotation(Line(points = {{-100, 0}, {-60, 0}}, color = {95, 95, 95}, thickness = 0.5));
  annotation(
    Icon(graphics = {
      Line(points = {{-100, 0}, {-40, 45}, {30, -35}, {100, 0}}, color = {95, 95, 95}, thickness = 2),
      Ellipse(extent = {{-54, 59}, {-26, 31}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{16, -21}, {44, -49}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>Frame i = frame i-1 * Rx(alpha) * Tx(a) * Rz(theta + angle) * Tz(d), which is Craig's convention.
A derived model puts a hinge between each step and its link.</p>
</html>"));
end PartialArm;
