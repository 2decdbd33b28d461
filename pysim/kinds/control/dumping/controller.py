"""Momentum dumping with end-effector regulation.

After Giordano, Garofalo and Albu-Schaeffer, "Momentum Dumping for Space Robots" (2017):

    f_b = -A' D_h h
    tau = J*' (spring - D_e nu_e) + (M_b^-1 M_bm)' f_b + null-space damping

Every matrix comes from three directional derivatives of the model: the momentum map H = dh/dv,
the end effector's Jacobian J = d(nu_e)/dv, and the inverse inertia M^-1 = d(v')/d(f_b, tau).
With base columns b and joint columns m:

    M_b^-1 M_bm = H_b^-1 H_m        J* = J_m - J_b H_b^-1 H_m
    M*^-1 = (M^-1)_mm               A^-T = H (M^-1)_b
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from estimators.model import Array
from postcapture.errors import PostcaptureError
from pysim.cosim.blocks import Block, Port
from pysim.kinds.control.dumping.schema import ControllerSpec, Goal, Noise
from pysim.kinds.control.robot_model import POSE, VELOCITY, RobotModel
from pysim.kinds.control.stability import check_step, longest_stable_step

COMMANDS = ("baseForce", "baseTorque", "jointTorque")
LINEAR, ANGULAR = slice(0, 3), slice(3, 6)


class Dynamics(NamedTuple):
    """The robot at one pose, split into what moves its momentum and what does not."""

    momentum_map: Array  # H
    jacobian: Array  # J
    momentum_by_wrench: Array  # A^-T
    reaction: Array  # M_b^-1 M_bm
    generalised_jacobian: Array  # J*
    arm_mobility: Array  # M*^-1


class DumpingController(Block):
    """Reads the robot's state; commands the base's wrench and the joint torques."""

    def __init__(self, model: RobotModel, spec: ControllerSpec, goal: Goal, noise: Noise) -> None:
        super().__init__(
            inputs=model.ports([*POSE, *VELOCITY]),
            outputs=model.ports(COMMANDS) | {"smallestSingularValue": Port()},
        )
        self._model, self._spec = model, spec
        self._momentum_map = model.derivative(["linearMomentum", "angularMomentum"], VELOCITY)
        self._jacobian = model.derivative(["endEffectorVelocity", "endEffectorRate"], VELOCITY)
        self._inverse_inertia = model.derivative(["acceleration"], COMMANDS)
        self._position = model.reader("endEffectorPosition")
        self._rotation = model.reader("endEffectorRotation")
        self._root_stiffness = np.sqrt(
            np.repeat([spec.translation_stiffness, spec.rotation_stiffness], 3)
        )
        self.noise = np.repeat([noise.velocity, noise.rate, noise.joint_rate], [3, 3, model.joints])
        self.goal_position = self._position() + goal.translation
        turn = Rotation.from_rotvec(goal.rotation).as_matrix()
        self.goal_rotation = turn @ self._rotation().reshape(3, 3)
        self.warnings: list[str] = []
        self._is_active = [False, False]

    def start(self, time: float, step: float) -> None:
        spec, dynamics = self._spec, self._dynamics()
        if (smallest := _smallest_singular_value(dynamics)) < spec.singular_value:
            raise PostcaptureError(
                "the arm starts in a singular pose, or has fewer than 6 joints: the smallest "
                f"singular value of its generalised Jacobian is {smallest:.3g}, and "
                f"controller.singular_value is {spec.singular_value:g}. Change jointAngleStart."
            )
        fastest = self._tune(dynamics).max()
        null_space = dynamics.arm_mobility @ self._null_space(dynamics) * spec.null_space_damping
        null_space_rate = float(np.abs(np.linalg.eigvals(null_space)).max())
        limits = {
            "controller.translation_stiffness, rotation_stiffness and damping_ratio": (
                longest_stable_step(2 * spec.damping_ratio * fastest, fastest**2)
            ),
            "controller.null_space_damping": longest_stable_step(null_space_rate),
        }
        if spec.dumping:
            limits["controller.linear_gain"] = longest_stable_step(spec.linear_gain)
            limits["controller.angular_gain"] = longest_stable_step(spec.angular_gain)
        self.warnings = check_step(step, limits)

    def update(self, time: float, inputs: Mapping[str, Array]) -> Mapping[str, ArrayLike]:
        self._model.move_to(inputs)
        spec, dynamics = self._spec, self._dynamics()
        velocity = np.concatenate([inputs[name] for name in VELOCITY])
        smallest = _smallest_singular_value(dynamics)
        if smallest >= spec.singular_value:
            self._tune(dynamics)  # Nearer a singularity the inertia diverges: keep the last gains.
        elif spec.stop_at_singularity:
            self.request_stop("singularity")
        wrench = self._thrust(dynamics, velocity) if spec.dumping else np.zeros(6)
        internal = self._spring() - self._damping @ (dynamics.jacobian @ velocity)
        torque = dynamics.generalised_jacobian.T @ internal + dynamics.reaction.T @ wrench
        torque -= spec.null_space_damping * self._null_space(dynamics) @ inputs["jointRate"]
        return {
            "baseForce": wrench[LINEAR],
            "baseTorque": wrench[ANGULAR],
            "jointTorque": torque,
            "smallestSingularValue": smallest,
        }

    def _dynamics(self) -> Dynamics:
        momentum_map, jacobian = self._momentum_map(), self._jacobian()
        inverse_inertia = self._inverse_inertia()
        reaction = np.linalg.solve(momentum_map[:, :6], momentum_map[:, 6:]).astype(float)
        return Dynamics(
            momentum_map=momentum_map,
            jacobian=jacobian,
            momentum_by_wrench=momentum_map @ inverse_inertia[:, :6],
            reaction=reaction,
            generalised_jacobian=jacobian[:, 6:] - jacobian[:, :6] @ reaction,
            arm_mobility=inverse_inertia[6:, 6:],
        )

    def _tune(self, dynamics: Dynamics) -> Array:
        """Give each mode of the end effector the same damping ratio; return the modes' rad/s."""
        root, jacobian = self._root_stiffness, dynamics.generalised_jacobian
        mobility = jacobian @ dynamics.arm_mobility @ jacobian.T
        squares, modes = np.linalg.eigh(root[:, None] * mobility * root)
        frequencies: Array = np.sqrt(squares)
        shapes = root[:, None] * modes
        self._inertia = shapes / squares @ shapes.T
        self._damping = 2 * self._spec.damping_ratio * shapes / frequencies @ shapes.T
        return frequencies

    def _null_space(self, dynamics: Dynamics) -> Array:
        """Project joint torques onto those that do not accelerate the end effector."""
        jacobian = dynamics.generalised_jacobian
        felt = jacobian.T @ self._inertia @ jacobian @ dynamics.arm_mobility
        projector: Array = np.eye(len(felt)) - felt
        return projector

    def _spring(self) -> Array:
        """Return -J_x' K x, in the end effector's axes. Its torque is stiffness * sin(angle)."""
        rotation = self._rotation().reshape(3, 3)
        turn = self.goal_rotation.T @ rotation
        sine = (turn - turn.T)[[2, 0, 1], [1, 2, 0]] / 2
        offset = rotation.T @ (self._position() - self.goal_position)
        wrench: Array = -(self._root_stiffness**2) * np.concatenate([offset, sine])
        return wrench

    def _thrust(self, dynamics: Dynamics, velocity: Array) -> Array:
        """Return the base's wrench. The torque allows for the force that is really applied."""
        spec, effect = self._spec, dynamics.momentum_by_wrench
        linear, angular = self._unwanted_momenta(dynamics.momentum_map, velocity)
        force = np.linalg.solve(effect[LINEAR, LINEAR], -spec.linear_gain * linear)
        force = _limited(force, spec.max_force)
        wanted = -spec.angular_gain * angular - effect[ANGULAR, LINEAR] @ force
        torque = _limited(np.linalg.solve(effect[ANGULAR, ANGULAR], wanted), spec.max_torque)
        return np.concatenate([force, torque])

    def _unwanted_momenta(self, momentum_map: Array, velocity: Array) -> Array:
        """Return the linear and the angular momentum, each zero while under its threshold."""
        momenta = (momentum_map @ velocity).reshape(2, 3)
        activation = self._spec.activation
        if activation is None:
            return momenta
        sigmas = activation.linear_sigma, activation.angular_sigma
        for part, rows in enumerate((LINEAR, ANGULAR)):
            sigma = sigmas[part] or np.linalg.norm(momentum_map[rows] * self.noise)
            threshold = activation.off if self._is_active[part] else activation.on
            self._is_active[part] = bool(np.linalg.norm(momenta[part]) > threshold * sigma)
            momenta[part] *= self._is_active[part]
        return momenta


def _smallest_singular_value(dynamics: Dynamics) -> float:
    values = np.linalg.svd(dynamics.generalised_jacobian, compute_uv=False)
    return float(values[5]) if len(values) > 5 else 0.0


def _limited(vector: Array, limit: float | None) -> Array:
    """Shorten a vector, keeping its direction, until no element exceeds the limit."""
    return vector if limit is None else vector / max(1.0, float(np.abs(vector).max()) / limit)
