within PostCapture.Interfaces;
connector RealInput = input Real "Input signal"
  annotation(
    Icon(graphics = {Polygon(points = {{-100, 100}, {100, 0}, {-100, -100}, {-100, 100}}, lineColor = {0, 0, 127}, fillColor = {0, 0, 127}, fillPattern = FillPattern.Solid)}),
    Diagram(graphics = {
      Polygon(points = {{0, 50}, {100, 0}, {0, -50}, {0, 50}}, lineColor = {0, 0, 127}, fillColor = {0, 0, 127}, fillPattern = FillPattern.Solid),
      Text(extent = {{-200, 120}, {200, 60}}, textString = "%name", textColor = {0, 0, 127})}),
    Documentation(info = "<html><p>A real signal that enters a component.</p></html>"));
