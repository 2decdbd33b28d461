within PostCapture.Interfaces;
connector Frame_b "Frame on the side away from the base"
  extends Frame;
  RealOutput R[3, 3] "Rotation from the frame's axes to inertial axes"
    annotation(HideResult = true);
  annotation(
    Icon(graphics = {
      Rectangle(extent = {{-40, 100}, {40, -100}}, lineColor = {95, 95, 95}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}),
    Documentation(info = "<html>
<p>Connect any number of <code>Frame_a</code> to it, or none.</p>
</html>"));
end Frame_b;
