"""The tables of a momentum-dumping scenario."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pysim.kinds.control.robot_loop import RobotScenario
from pysim.scenario.schema import NonNegative, Positive, Section, Vector3


class Contact(Section):
    """A wrench on the end effector, in inertial axes, from `start` for `width` seconds."""

    start: NonNegative = 0.0
    width: Positive
    force: Vector3 = Field(default=[0.0, 0.0, 0.0])
    torque: Vector3 = Field(default=[0.0, 0.0, 0.0])


class Goal(Section):
    """The pose to hold, relative to the end effector's first, in inertial axes.

    `rotation` is a rotation vector. The end effector has settled when within `tolerance`, in m.
    """

    translation: Vector3 = Field(default=[0.0, 0.0, 0.0])
    rotation: Vector3 = Field(default=[0.0, 0.0, 0.0])
    tolerance: Positive = 1e-3


class Noise(Section):
    """White noise on the velocities that the controller reads, one sigma per sample."""

    velocity: NonNegative = 0.0
    rate: NonNegative = 0.0
    joint_rate: NonNegative = 0.0


class Activation(Section):
    """Thrust starts when a momentum exceeds `on` sigmas, and stops when it falls under `off`.

    The sigmas follow from `[noise]`, unless they are given.
    """

    on: Positive = 5.0
    off: NonNegative = 2.0
    linear_sigma: Positive | None = None
    angular_sigma: Positive | None = None

    @model_validator(mode="after")
    def _has_hysteresis(self) -> Self:
        if self.off > self.on:
            raise ValueError("off must not be greater than on")
        return self


class ControllerSpec(Section):
    """Gains and limits. `max_force` and `max_torque` apply to each axis of the base."""

    dumping: bool = True
    linear_gain: Positive = 20.28
    angular_gain: Positive = 16.0
    translation_stiffness: Positive = 1000.0
    rotation_stiffness: Positive = 70.0
    damping_ratio: Positive = 0.7
    null_space_damping: NonNegative = 1.0
    singular_value: Positive = 0.02
    stop_at_singularity: bool = True
    max_force: Positive | None = None
    max_torque: Positive | None = None
    activation: Activation | None = None


class DumpingScenario(RobotScenario):
    """An arm holds its end effector's pose while the base's thrusters remove momentum."""

    kind: Literal["momentum-dumping"] = "momentum-dumping"
    contact: list[Contact] = Field(default=[])
    goal: Goal = Goal()
    noise: Noise = Noise()
    controller: ControllerSpec = ControllerSpec()

    @model_validator(mode="after")
    def _thresholds_have_sigmas(self) -> Self:
        given = self.controller.activation
        if given and self.noise == Noise() and None in (given.linear_sigma, given.angular_sigma):
            raise ValueError(
                "controller.activation: without [noise], give linear_sigma and angular_sigma"
            )
        return self
