within PostCapture.Interfaces;
connector Frame_a "Frame on the side of the base"
  extends Frame;
  RealInput R[3, 3] "Rotation from the frame's axes to inertial axes"
    annotation(HideResult = true);
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-40, 100}, {40, -100}}, lineColor = {95, 95, 95}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid)}),
    Documentation(info = "<html>
<p>Connect it to exactly one <code>Frame_b</code>.</p>
</html>"));
end Frame_a;
