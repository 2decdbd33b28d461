"""The inertial clusters of a free-floating arm, from its gyro and encoders."""
