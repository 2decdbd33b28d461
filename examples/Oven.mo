model Oven "An element heats the air of an oven, which leaks heat into the room"
  parameter Real leak(unit = "W/K") = 8 "Conductance from the air to the room";
  input Real power(unit = "W", start = 0);
  Real element(unit = "K", start = 293, fixed = true) "Temperature of the element";
  output Real air(unit = "K", start = 293, fixed = true) "Temperature of the air";
equation
  300 * der(element) = power - 20 * (element - air);
  1500 * der(air) = 20 * (element - air) - leak * (air - 293);
end Oven;
