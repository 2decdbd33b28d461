"""The estimation kind of scenario: a plant, its sensors, and an estimator on a second model."""
