"""The attitude controller of the inertia-regression scenarios."""

from collections.abc import Mapping

import numpy as np

from estimators.identification.adaptation import AdaptiveLaw, OnlineRegression
from estimators.identification.inertia import InertiaMethod
from estimators.identification.observers import AttitudeObserver
from estimators.identification.rigid_body import euler_regressor, tensor
from estimators.identification.slews import DesiredMotion
from estimators.model import Array
from estimators.quaternions import pointing_error
from postcapture.errors import PostcaptureError
from pysim.cosim.blocks import Block, Port
from pysim.kinds.identification.inertia_regression.schema import ControllerSpec

# A pointing error of a quarter turn, in the measure of `pointing_error`.
LOST = np.sqrt(2.0)


class SlewController(Block):
    """torque = Phi(w_d, a_d) b + J0 [kp e + kd (w_d - w) + ki integral(e)], or the adaptive law.

    The law "pid" leaves the first term out.
    """

    def __init__(
        self,
        spec: ControllerSpec,
        prior: Array,
        method: InertiaMethod,
        goal: DesiredMotion,
        step: float,
    ) -> None:
        inputs = {"attitude": Port(4), "force": Port(3)}
        super().__init__(
            inputs=inputs | ({"rate": Port(3)} if spec.observer == "none" else {}),
            outputs={name: Port(3) for name in ("torque", "observedRate", "observedTorque")}
            | {"inertia": Port(6)},
        )
        self._spec, self._prior, self._goal, self._step = spec, prior, goal, step
        self._goal_regressor = euler_regressor(goal.rate, goal.acceleration)
        # These gains put all three poles of each axis at -bandwidth.
        self._gains = [
            tensor(prior) * gain
            for gain in (3 * spec.bandwidth**2, 3 * spec.bandwidth, spec.bandwidth**3)
        ]
        self._integral, self._error, self._torque = np.zeros((3, 3))
        self._observer = None
        if spec.observer != "none":
            kinds = [spec.observer] * 3 if isinstance(spec.observer, str) else spec.observer
            start = goal.attitude[0]
            self._observer = AttitudeObserver(kinds, prior, spec.observer_bandwidth, start)
        self._adaptive = None
        if spec.law == "adaptive":
            self._adaptive = AdaptiveLaw(prior, **spec.adaptation.model_dump())
        self._learner = OnlineRegression(method, step) if spec.use_estimate else None

    def update(self, time: float, inputs: Mapping[str, Array]) -> Mapping[str, Array]:
        row, observer, goal = round(time / self._step), self._observer, self._goal
        attitude = inputs["attitude"] if observer is None else observer.attitude
        rate = inputs["rate"] if observer is None else observer.rate
        observed_torque = np.full(3, np.nan) if observer is None else observer.torque
        self._error = pointing_error(attitude, goal.attitude[row])
        if not self._error @ self._error < LOST**2:
            raise PostcaptureError(
                "it lost the attitude. Bring estimator.inertia nearer to the plant's, or change "
                "the controller's gains."
            )
        learner = self._adaptive or self._learner
        inertia = self._prior if learner is None else learner.inertia
        if self._adaptive is not None:
            wanted = goal.rate[row], goal.acceleration[row]
            self._torque = self._adaptive.torque(self._error, rate, *wanted)
        else:
            self._torque = self._feedback(goal.rate[row] - rate)
            if self._spec.law == "feedforward":
                self._torque += self._goal_regressor[row] @ inertia
        return {
            "torque": self._torque,
            "observedRate": rate,
            "observedTorque": observed_torque,
            "inertia": inertia,
        }

    def advance(self, time: float, step: float, inputs: Mapping[str, Array]) -> None:
        self._integral = self._integral + self._error * step
        if self._observer is not None:
            self._observer.advance(inputs["attitude"], self._torque, step)
        if self._adaptive is not None:
            self._adaptive.advance(step)
        if self._learner is not None:
            self._learner.take(time, inputs["attitude"], self._torque, inputs["force"])

    def _feedback(self, rate_error: Array) -> Array:
        proportional, derivative, integral = self._gains
        return proportional @ self._error + derivative @ rate_error + integral @ self._integral
