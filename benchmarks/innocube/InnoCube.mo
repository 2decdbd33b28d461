model InnoCube "A rigid satellite with a reaction wheel on each principal axis"
  parameter Real inertiaRatio[3](each unit = "1") = {600, 600, 200}
    "Principal moments of inertia over the inertia of one wheel";
  input Real wheelSpeed[3](each unit = "rad/s", each start = 0)
    "Relative to the body, and counted about the negative body axes, as in the telemetry";
  output Real w[3](each unit = "rad/s") "Body rate";
  Real momentum[3](each unit = "rad/s", each start = 0, each fixed = true)
    "Angular momentum of body and wheels, in body axes, over the inertia of one wheel";
equation
  momentum = inertiaRatio .* w - wheelSpeed;
  der(momentum) = -cross(w, momentum);
end InnoCube;
