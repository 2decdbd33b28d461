within PostCapture.Components;
model ReactionWheels "Three reaction wheels, on the axes of a frame"
  parameter Units.AngularMomentum momentumStart[3] = {0, 0, 0} "Initial momentum of the wheels";
  Interfaces.Frame_a frame_a "Frame that carries the wheels"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.RealInput torque[3](each unit = "N.m") "Motor torque on each wheel; frame_a gets the opposite"
    annotation(Placement(transformation(origin = {0, -100}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Units.AngularMomentum momentum[3](start = momentumStart, each fixed = true, each stateSelect = StateSelect.always)
    "Momentum stored in each wheel";
equation
  der(momentum) = torque;
  frame_a.f = zeros(3);
  frame_a.t = torque + cross(frame_a.w, momentum);
  frame_a.p = zeros(3);
  frame_a.h = momentum;
  frame_a.s = zeros(3);
  frame_a.m = 0;
  frame_a.e = 0;
  annotation(
    Icon(graphics = {
      Line(points = {{-100, 0}, {-60, 0}}, thickness = 0.5),
      Ellipse(extent = {{-60, 60}, {60, -60}}, fillColor = {135, 135, 135}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-42, 42}, {42, -42}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Line(points = {{-42, 0}, {42, 0}}),
      Line(points = {{0, 42}, {0, -42}}),
      Text(extent = {{-150, 110}, {150, 70}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info = "<html>
<p>The wheels' momentum counts in the total at the base; their spin energy does not. Include their
mass in the carrying body. Torque and speed limits belong to whatever commands them.</p>
</html>"));
end ReactionWheels;
