"""Computed torque on a floating base.

The model gives the accelerations with no joint torque, a0, and their derivative by the joint
torques, which is a block of the inverse inertia. So the torque that makes the joints accelerate
at u, while the base reacts, solves

    d(joint accelerations)/d(tau) tau = u - a0,    u = th_d'' + Kv (th_d' - th') + Kp (th_d - th)
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from estimators.model import Array
from postcapture.errors import PostcaptureError
from pysim.cosim.blocks import Block, Port
from pysim.kinds.control.robot_model import POSE, VELOCITY, RobotModel
from pysim.kinds.control.smirff.schema import Joints
from pysim.kinds.control.stability import check_step, longest_stable_step

MEASURED = (*POSE, *VELOCITY, "wheelMomentum", "propellant")
BASE_RATE_Z = 5  # its place in the generalised velocity: v, w, then the joints' rates


class JointController(Block):
    """Reads the robot's state and the base's `actuators` as commanded; commands joint torques."""

    def __init__(self, model: RobotModel, spec: Joints, actuators: Sequence[str]) -> None:
        count = model.joints
        _check_joints(spec, count)
        super().__init__(
            inputs=model.ports([*MEASURED, *actuators]),
            outputs=model.ports(["jointTorque"]) | {"jointCommand": Port(count, unit="rad")},
        )
        self._model, self._spec = model, spec
        self._actuators = {name: model.writer(name) for name in actuators}
        self._unforced = model.reader("acceleration")
        self._mobility = model.derivative(["acceleration"], ["jointTorque"])
        self._origin = model.reader("jointAngle")().copy()
        self._travel = np.array(spec.travel or [0.0] * count)
        self._counter = np.isin(np.arange(1, count + 1), spec.counter_rotating).astype(float)
        # A counter-rotating joint's command depends on the base's acceleration, and so on the
        # torque. Solve for the sum of both accelerations instead.
        self._controlled = np.eye(6 + count)[6:]
        self._controlled[:, BASE_RATE_Z] = self._counter
        self._twist, self._turned = _twist(model.reader("q")()), 0.0
        self.warnings: list[str] = []

    def start(self, time: float, step: float) -> None:
        limit = longest_stable_step(self._spec.rate_gain, self._spec.position_gain)
        self.warnings = check_step(step, {"joints.position_gain and rate_gain": limit})

    def update(self, time: float, inputs: Mapping[str, Array]) -> Mapping[str, ArrayLike]:
        spec = self._spec
        self._model.move_to(inputs)
        for name, write in self._actuators.items():
            write(inputs[name])
        twist = _twist(inputs["q"])
        self._turned += math.remainder(twist - self._twist, math.tau)
        self._twist = twist
        done, speed, acceleration = quintic(time - spec.start, spec.duration)
        angle = self._origin + done * self._travel - self._counter * self._turned
        rate = speed * self._travel - self._counter * inputs["w"][2]
        wanted = (
            acceleration * self._travel
            + spec.rate_gain * (rate - inputs["jointRate"])
            + spec.position_gain * (angle - inputs["jointAngle"])
        )
        missing = wanted - self._controlled @ self._unforced()
        torque = np.linalg.solve(self._controlled @ self._mobility(), missing)
        return {"jointTorque": torque, "jointCommand": angle}


def quintic(time: float, duration: float) -> tuple[float, float, float]:
    """Return a rest-to-rest move from 0 to 1, and its first two derivatives."""
    s = min(max(time / duration, 0.0), 1.0)
    return (
        s**3 * (10 - 15 * s + 6 * s**2),
        30 * s**2 * (1 - s) ** 2 / duration,
        60 * s * (1 - s) * (1 - 2 * s) / duration**2,
    )


def _twist(q: Array) -> float:
    """Return the part of an attitude that is a rotation about z."""
    return 2 * math.atan2(q[2], q[3])


def _check_joints(spec: Joints, count: int) -> None:
    if spec.travel is not None and len(spec.travel) != count:
        raise PostcaptureError(
            f"joints.travel: the model has {count} joints, but {len(spec.travel)} are given."
        )
    for number in spec.counter_rotating:
        if not 1 <= number <= count:
            raise PostcaptureError(
                f"joints.counter_rotating: there is no joint {number}; they are 1 to {count}."
            )
