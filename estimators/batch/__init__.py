"""The batch estimator: the most probable parameters and start state, given a whole log."""
