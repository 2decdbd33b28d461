"""FMI co-simulation and estimation for spacecraft that have just grabbed something."""
