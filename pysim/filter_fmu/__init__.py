"""An estimator and its model, packaged as one FMU."""
