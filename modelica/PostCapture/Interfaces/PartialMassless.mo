within PostCapture.Interfaces;
partial model PartialMassless "End of a branch that has no mass, momentum or energy"
  Frame_a frame_a "Point of attachment"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
equation
  frame_a.p = zeros(3);
  frame_a.h = zeros(3);
  frame_a.s = zeros(3);
  frame_a.m = 0;
  frame_a.e = 0;
  annotation(
    Documentation(info = "<html>
<p>For loads and sensors. A derived model gives the cut force and torque.</p>
</html>"));
end PartialMassless;
