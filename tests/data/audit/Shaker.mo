model Shaker "Two masses on springs, of which the first is pushed"
  parameter Real mass(unit = "kg") = 2;
  parameter Real load(unit = "kg") = 1 annotation(Evaluate = true);
  parameter Real stiffness[2](each unit = "N/m") = {8, 5};
  parameter Real damping(unit = "N.s/m") = 0.3;
  parameter Real speedStart(unit = "m/s") = 0;
  parameter Real unused = 3;
  input Real force(unit = "N", start = 0);
  output Real x[2](each unit = "m", each start = 0, each fixed = true);
  Real v[2](each unit = "m/s", start = {speedStart, 0}, each fixed = true);
equation
  der(x) = v;
  mass * der(v[1]) = force - stiffness[1] * x[1] - damping * v[1] + stiffness[2] * (x[2] - x[1]);
  load * der(v[2]) = stiffness[2] * (x[1] - x[2]);
end Shaker;
