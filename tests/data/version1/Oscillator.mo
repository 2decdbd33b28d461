
model Oscillator
  parameter Integer n = 2 "Number of springs side by side";
  parameter Real k[n](each unit = "N/m") = fill(2.0, n);
  parameter Real c(unit = "N.s/m") = 0.2;
  parameter Real lifetime(unit = "s") = 1e6 "The equations fail after this time";
  input Real force(unit = "N", start = 0);
  input Real mass(unit = "kg", start = 2);
  output Real x(unit = "m", start = 0, fixed = true);
  output Real v(unit = "m/s", start = 0, fixed = true);
equation
  der(x) = v;
  der(v) = (force - sum(k) * x - c * v) / mass + 1e-30 * sqrt(lifetime - time);
end Oscillator;
