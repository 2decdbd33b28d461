"""A user's own small model and its scenario: quick to build, and with a closed-form motion."""

MODEL = """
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
"""

SCENARIO = """
duration = 10
step = 0.1

[model]
name = "Oscillator"
source = "Oscillator.mo"

[plant.values]
mass = 2.2

[manoeuvre]
force = [{ type = "pulse", start = 1, value = 3 }]

[sensors.position]
type = "white-noise"
measures = "x"
sigma = 0.01

[estimator]
name = "joint-ekf"

[estimator.parameters.mass]
guess = 2.1
sigma = 0.1
lower = 1
upper = 4
"""


def write_oscillator(folder, extra=""):
    """Write the model and its scenario into `folder`, and return the scenario's path."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "Oscillator.mo").write_text(MODEL)
    (folder / "oscillator.toml").write_text(SCENARIO + extra)
    return folder / "oscillator.toml"
