"""Quaternion feedback, and the actuators that deliver its torque.

After Wie, Weiss and Arapostathis, "Quaternion Feedback Regulator for Spacecraft Eigenaxis
Rotations" (1989), with the sign of the error's scalar part against unwinding:

    n = w x I w - 2 zeta wn I w - 2 wn^2 I sign(e4) e
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from estimators.model import Array
from pysim.cosim.blocks import Block, Port
from pysim.kinds.control.robot_model import RobotModel
from pysim.kinds.control.smirff.allocation import Allocator
from pysim.kinds.control.smirff.schema import Attitude
from pysim.kinds.control.stability import check_step, longest_stable_step

ACTUATORS = {"ideal": "baseTorque", "wheels": "wheelTorque", "thrusters": "thrust"}


class AttitudeController(Block):
    """Reads attitude, rate and wheel momentum; commands the plant input named `actuator`."""

    def __init__(self, model: RobotModel, spec: Attitude) -> None:
        self.actuator = ACTUATORS[spec.actuator]
        records = {"attitudeError": Port(unit="rad"), "commandedTorque": Port(3, unit="N.m")}
        super().__init__(
            inputs=model.ports(["q", "w", "wheelMomentum"]),
            outputs=model.ports([self.actuator]) | records | {"saturated": Port()},
        )
        self._spec = spec
        self._base_inertia = model.reader("baseInertia")()[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
        self._inertia = _locked_inertia(model) if spec.inertia == "locked" else self._base_inertia
        self._allocator = Allocator(_thruster_wrenches(model), spec.thrusters.max_thrust)
        self.warnings: list[str] = []

    def start(self, time: float, step: float) -> None:
        self._step = step
        # The loop is fastest when the arms do not load the base at all.
        gain = np.linalg.eigvals(np.linalg.solve(self._base_inertia, self._inertia)).real.max()
        frequency, ratio = self._spec.natural_frequency, self._spec.damping_ratio
        limit = longest_stable_step(gain * 2 * ratio * frequency, gain * frequency**2)
        self.warnings = check_step(step, {"attitude.natural_frequency and damping_ratio": limit})

    def update(self, time: float, inputs: Mapping[str, Array]) -> Mapping[str, ArrayLike]:
        spec, rate = self._spec, inputs["w"]
        done = min(time / spec.ramp, 1.0) if spec.ramp else 1.0
        command = Rotation.from_euler("xyz", done * np.array(spec.angles))
        error = (command.inv() * Rotation.from_quat(inputs["q"])).as_quat(canonical=True)
        feedback = spec.damping_ratio * rate + spec.natural_frequency * error[:3]
        torque = np.cross(rate, self._inertia @ rate)
        torque -= 2 * spec.natural_frequency * self._inertia @ feedback
        delivered, is_saturated = self._actuate(torque, inputs)
        return {
            self.actuator: delivered,
            "attitudeError": 2 * np.arctan2(np.linalg.norm(error[:3]), error[3]),
            "commandedTorque": torque,
            "saturated": is_saturated,
        }

    def _actuate(self, torque: Array, inputs: Mapping[str, Array]) -> tuple[Array, bool]:
        """Return the actuator's command, and whether a limit cut it short."""
        if self._spec.actuator == "thrusters":
            thrust, fraction = self._allocator.allocate(np.concatenate([np.zeros(3), torque]))
            return thrust, fraction < 1 - 1e-9
        if self._spec.actuator == "ideal":
            return torque, False
        wheels, stored = self._spec.wheels, inputs["wheelMomentum"]
        wanted = -torque - np.cross(inputs["w"], stored)
        room = (np.array([[-1], [1]]) * wheels.max_momentum - stored) / self._step
        motor = wanted.clip(*room).clip(-wheels.max_torque, wheels.max_torque)
        return motor, not np.array_equal(motor, wanted)


def _locked_inertia(model: RobotModel) -> Array:
    """Return the whole robot's inertia about its mass centre at the start, in base axes."""
    to_inertial: Array = Rotation.from_quat(model.reader("q")()).as_matrix()
    return to_inertial.T @ model.derivative(["angularMomentum"], ["w"])()


def _thruster_wrenches(model: RobotModel) -> Array:
    """Return the force and torque on the base that accelerate it as each thruster does."""
    by_wrench = model.derivative(["acceleration"], ["baseForce", "baseTorque"])()
    by_thrust = model.derivative(["acceleration"], ["thrust"])()
    return np.linalg.solve(by_wrench[:6], by_thrust[:6]).astype(float)
