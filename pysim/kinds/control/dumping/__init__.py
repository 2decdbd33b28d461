"""An arm holds its tip still while thrusters remove the momentum."""
