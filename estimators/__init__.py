"""Filters and identification methods, written against one small model protocol."""

from estimators.diagnostics.summary import diagnose
from estimators.factory import ESTIMATORS, create_estimator, needs_model
from estimators.history import Estimate, History
from estimators.model import Model
from estimators.problem import Actuator, Attitude, Bias, Gate, Parameter, Problem, Sensor
from estimators.stepping import Estimator

__all__ = [
    "ESTIMATORS",
    "Actuator",
    "Attitude",
    "Bias",
    "Estimate",
    "Estimator",
    "Gate",
    "History",
    "Model",
    "Parameter",
    "Problem",
    "Sensor",
    "create_estimator",
    "diagnose",
    "needs_model",
]
