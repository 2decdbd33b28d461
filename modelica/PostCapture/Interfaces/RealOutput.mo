within PostCapture.Interfaces;
connector RealOutput = output Real "Output signal"
  annotation(
    Icon(graphics = {Polygon(points = {{-100, 100}, {100, 0}, {-100, -100}, {-100, 100}}, lineColor = {0, 0, 127}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}),
    Diagram(graphics = {
      Polygon(points = {{-100, 50}, {0, 0}, {-100, -50}, {-100, 50}}, lineColor = {0, 0, 127}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Text(extent = {{-200, 120}, {200, 60}}, textString = "%name", textColor = {0, 0, 127})}),
    Documentation(info = "<html><p>A real signal that leaves a component.</p></html>"));
