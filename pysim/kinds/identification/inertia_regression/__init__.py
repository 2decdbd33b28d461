"""The inertia and mass of a rigid body, by regression on its motion."""
