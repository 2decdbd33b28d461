"""The tables of a detumbling scenario."""

import math
from typing import Literal, Self

from pydantic import model_validator

from estimators import needs_model
from pysim.kinds.estimation.schema import ObservedPlant
from pysim.scenario.schema import NonNegative, Positive, Section


class ControllerSpec(Section):
    """The gains, and the torque that a main or a vernier thruster gives about its axis."""

    momentum_gain: Positive = 0.05
    rate_gain: NonNegative = 1500.0
    main_torque: Positive = 20.0
    vernier_torque: Positive = 0.3

    @model_validator(mode="after")
    def _verniers_are_smaller(self) -> Self:
        if self.vernier_torque > self.main_torque:
            raise ValueError("vernier_torque must not be greater than main_torque")
        return self


class Limits(Section):
    """What a successful run stays under. The rate counts over the last `rest_time` seconds."""

    rate: Positive = math.radians(0.02)
    rest_time: Positive = 30.0
    arm_deflection: Positive = math.radians(5)
    impulse_ratio: Positive = 1.3


class DetumbleScenario(ObservedPlant):
    """Pulsed thrusters bring a stack to rest, from the estimator's output alone."""

    kind: Literal["detumble"] = "detumble"
    controller: ControllerSpec = ControllerSpec()
    limits: Limits = Limits()

    @property
    def commanded(self) -> list[str]:
        return ["torque"]

    @model_validator(mode="after")
    def _estimates_what_the_controller_needs(self) -> Self:
        attitude = self.estimator.attitude
        if attitude is None or not attitude.rate:
            raise ValueError("estimator.attitude: the controller needs its quaternion and rate")
        if self.estimator.name == "batch":
            raise ValueError(
                "estimator.name: 'batch' answers only after the whole run, so it cannot close a "
                "loop. Choose a filter, such as joint-mekf."
            )
        if not needs_model(self.estimator.name):
            raise ValueError(
                f"estimator.name: '{self.estimator.name}' has no model, so it cannot estimate the "
                "angular momentum that the controller needs. Use joint-mekf, for example."
            )
        if "controller" in self.sensors:
            raise ValueError("sensors: 'controller' cannot name a sensor")
        if any(actuator.level for actuator in self.actuators.values()):
            raise ValueError(
                "actuators.torque.level: the controller commands torques, not on-times"
            )
        return self
