within PostCapture.Components;
model FixedBase "Root of a tree, clamped at the inertial origin"
  Interfaces.Frame_b frame_b "The inertial frame"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Units.Energy energy "Kinetic and elastic energy of the whole tree";
equation
  frame_b.R = identity(3);
  frame_b.r = zeros(3);
  frame_b.v = zeros(3);
  frame_b.w = zeros(3);
  frame_b.a = zeros(3);
  frame_b.z = zeros(3);
  frame_b.spare = zeros(2);
  energy = -frame_b.e;
  annotation(
    Icon(graphics = {
      Line(points = {{0, 0}, {100, 0}}, thickness = 0.5),
      Rectangle(extent = {{-50, 60}, {0, -60}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Backward),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>For test rigs, such as a cantilevered panel. There is no gravity.</p>
</html>"));
end FixedBase;
