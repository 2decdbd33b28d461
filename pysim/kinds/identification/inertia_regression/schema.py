"""The tables of an inertia-regression scenario."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from estimators.filters.constraints import is_physical_inertia
from estimators.identification.inertia import InertiaMethod
from estimators.identification.rigid_body import tensor
from estimators.model import Array
from pysim.kinds.estimation.manoeuvre import Shape
from pysim.kinds.estimation.schema import MAX_STEPS
from pysim.logs import LogFormat
from pysim.scenario.schema import NonNegative, Positive, Scenario, Section, Vector3

# Beyond this bandwidth times step, a sampled loop no longer behaves like the continuous design.
MAX_PHASE_PER_STEP = 0.3


def _physical(inertia: list[float]) -> list[float]:
    if not is_physical_inertia(inertia) or np.linalg.det(tensor(np.array(inertia))) <= 0:
        raise ValueError(
            "no body has this inertia (xx, yy, zz, xy, xz, yz): each principal moment must be "
            "positive and at most the sum of the other two"
        )
    return inertia


Inertia = Annotated[list[float], Field(min_length=6, max_length=6), AfterValidator(_physical)]
Observer = Literal["luenberger", "enhanced", "nonlinear"]


class RigidBody(Section):
    """A mass, its centre as seen from the datum, and the inertia about that centre."""

    mass: Positive
    centre: Vector3 = Field(default=[0.0, 0.0, 0.0])
    inertia: Inertia


class Capture(RigidBody):
    """An object that becomes part of the spacecraft at `time`."""

    time: Positive


class SlewPlant(RigidBody):
    """The truth, which neither estimator nor controller sees."""

    torque_sigma: NonNegative = 0.0
    captures: list[Capture] = Field(default=[])


class SlewSpec(Section):
    """A half-cosine change of one Euler angle."""

    axis: Literal["roll", "pitch", "yaw"]
    start: NonNegative
    duration: Positive
    angle: float


class SlewManoeuvre(Section):
    """The slews, and thrust through the datum."""

    slews: list[SlewSpec] = Field(default=[])
    force: list[Shape] = Field(default=[])


class AttitudeSensor(Section):
    sigma: NonNegative = 0.0


class Accelerometer(Section):
    """The estimator is told its `position`, but not its noise or bias."""

    position: Vector3
    sigma: NonNegative = 0.0
    bias: Vector3 = Field(default=[0.0, 0.0, 0.0])


class SlewSensors(Section):
    attitude: AttitudeSensor = AttitudeSensor()
    accelerometer: Accelerometer | None = None


class Adaptation(Section):
    """The gains of the adaptive law; see `AdaptiveLaw`."""

    slope: Positive = 1.0
    damping: Positive = 2.0
    gain: NonNegative = 1e6


class ControllerSpec(Section):
    """The law, and the observer: one name, or one for each axis. "none" means an ideal gyro."""

    law: Literal["pid", "feedforward", "adaptive"] = "feedforward"
    bandwidth: Positive = 2.0
    observer: (
        Literal[Observer, "none"] | Annotated[list[Observer], Field(min_length=3, max_length=3)]
    ) = "nonlinear"
    observer_bandwidth: Positive = 10.0
    use_estimate: bool = False
    adaptation: Adaptation = Adaptation()

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.use_estimate and self.law != "feedforward":
            raise ValueError("use_estimate: only the law 'feedforward' can use the estimate")
        return self


class RegressionSpec(Section):
    """All that the estimator is told. `inertia` is the guess, which the controller shares."""

    name: Literal["batch", "recursive"] = "batch"
    inertia: Inertia
    window: Positive = 4.0
    forgetting: Annotated[float, Field(ge=0.9, le=1)] = 1.0
    captures: list[float] = Field(default=[])
    baseline_mass: Positive | None = None


class InertiaRegressionScenario(Scenario):
    """A rigid spacecraft slews, and its inertia and mass centre follow by regression."""

    kind: Literal["inertia-regression"] = "inertia-regression"
    duration: Positive = 50.0
    step: Positive = 0.01
    plant: SlewPlant | None = None
    manoeuvre: SlewManoeuvre = SlewManoeuvre()
    sensors: SlewSensors = SlewSensors()
    controller: ControllerSpec = ControllerSpec()
    estimator: RegressionSpec
    log: LogFormat = LogFormat()

    @property
    def time(self) -> Array:
        """The times of the rows, from 0 to the duration."""
        return np.round(np.arange(round(self.duration / self.step) + 1) * self.step, 12)

    @property
    def method(self) -> InertiaMethod:
        spec, accelerometer = self.estimator, self.sensors.accelerometer
        return InertiaMethod(
            np.array(spec.inertia),
            recursive=spec.name == "recursive",
            forgetting=spec.forgetting,
            window=spec.window,
            captures=spec.captures,
            accelerometer=accelerometer.position if accelerometer else (0.0, 0.0, 0.0),
        )

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        if self.plant is None:
            return self
        steps = self.duration / self.step
        if not 1 <= steps <= MAX_STEPS or abs(steps - round(steps)) > 1e-6:
            raise ValueError(f"duration: must be 1 to {MAX_STEPS:,} whole steps of {self.step} s")
        for key in ("bandwidth", "observer_bandwidth"):
            if getattr(self.controller, key) * self.step > MAX_PHASE_PER_STEP:
                raise ValueError(
                    f"controller.{key}: must be at most {MAX_PHASE_PER_STEP / self.step:g} rad/s "
                    f"at a step of {self.step} s"
                )
        times = [*(capture.time for capture in self.plant.captures), self.duration]
        if any(later <= earlier for earlier, later in pairwise(times)):
            raise ValueError("plant.captures: the times must increase, and come before the end")
        return self
