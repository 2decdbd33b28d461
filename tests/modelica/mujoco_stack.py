"""The Envisat stack in MuJoCo: an oracle for the FMU, and the baseline of the speed benchmark.

It shares no number and no code with the Modelica library.
"""

from dataclasses import dataclass

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

X, Y, Z = np.eye(3)


@dataclass(frozen=True)
class Panel:
    mass: float
    length: float
    width: float
    thickness: float
    twist: float
    bending: tuple
    root: tuple
    span: tuple
    normal: tuple


@dataclass(frozen=True)
class Stack:
    mass: float = 7928
    cog: tuple = (3.905, -0.009, 0.003)
    inertia: tuple = (17023, 124826, 129112, 397.1, 2171, 344.2)
    alpha: tuple = tuple(np.radians([0, -90, 90, -90, 90, 90, -90]))
    theta: tuple = (1.57, 0.87, 6.01, 1.83, 1.12, 1.67, 1.70)
    d: tuple = (0.256, 0.168, 1.9, 0.168, 1.73, 0.168, 0.42)
    stiffness: float = 1000
    damping: float = 0.1
    target_panel: Panel = Panel(
        380, 15, 4.97, 0.012, 621.6, (8051, 47568, 15648, 6884, 8565), (1, 0, 5.3), (*Z,), (*X,)
    )
    chaser_panel: Panel = Panel(
        30, 3, 1, 0.008, 9.93, (53.6, 99.7, 63.1, 36.4, 15.2), (0, 0, -0.6), (*-Z,), (*X,)
    )
    q: tuple = (0.233, 0.332, 0.084, 0.910)
    w: tuple = (0, 0, 0)


class MujocoStack:
    """Integrates with RK4 at a fixed `step`, which must divide every duration."""

    def __init__(self, stack=None, *, step=1e-3):
        self.stack = stack or Stack()
        self.model = _compile(self.stack, step)
        self.data = mujoco.MjData(self.model)
        self.reset()

    def reset(self):
        mujoco.mj_resetData(self.model, self.data)
        self.data.qpos[3:7] = np.roll(self.stack.q, 1) / np.linalg.norm(self.stack.q)
        self.data.qvel[3:6] = self.stack.w

    def advance(self, torque, duration):
        """Hold a torque on the chaser, in its axes."""
        steps = round(duration / self.model.opt.timestep)
        assert abs(steps * self.model.opt.timestep - duration) < 1e-9
        self.data.ctrl[:] = torque
        mujoco.mj_step(self.model, self.data, steps)

    def outputs(self):
        """q, w, then the angles of the arm, the target's panel and the chaser's panel."""
        return np.r_[np.roll(self.data.qpos[3:7], -1), self.data.qvel[3:6], self.data.qpos[7:]]

    def simulate(self, times, torques):
        """Return `outputs` at each time, from the start. A row's torque holds until the next."""
        self.reset()
        rows = [self.outputs()]
        for torque, duration in zip(torques, np.diff(times), strict=False):
            self.advance(torque, duration)
            rows.append(self.outputs())
        return np.array(rows)


def _compile(stack, step):
    spec = mujoco.MjSpec()
    spec.option.timestep = step
    spec.option.gravity = (0, 0, 0)
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_RK4
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    chaser = _body(spec.worldbody, 0 * X, Rotation.identity())
    _set_inertia(chaser, 1594, 0 * X, _box(1594, 1.2, 1.0, 1.2))
    chaser.add_freejoint()
    chaser.add_site(name="centre")
    for axis in np.eye(3):
        spec.add_actuator(trntype=mujoco.mjtTrn.mjTRN_SITE, target="centre", gear=[0, 0, 0, *axis])
    wrist = _add_arm(_body(chaser, 0.6 * X, _axes(Y, Z)), stack)
    target = _body(wrist, stack.d[-1] * Z + 1.3 * X, _axes(Z, X))
    xx, yy, zz, xy, xz, yz = stack.inertia
    _set_inertia(target, stack.mass, stack.cog, [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    _add_panel(target, stack.target_panel)
    _add_panel(chaser, stack.chaser_panel)
    return spec.compile()


def _add_arm(link, stack):
    """Each link's frame is at the start of its tube, so its Tz(d) step belongs to its child."""
    inner, outer = 0.123 / 2, 0.127 / 2
    previous = 0
    for alpha, theta, d in zip(stack.alpha, stack.theta, stack.d, strict=True):
        link = _body(link, previous * Z, Rotation.from_euler("XZ", [alpha, theta]))
        link.add_joint(axis=Z, stiffness=stack.stiffness, damping=stack.damping)
        mass = 2700 * np.pi * (outer**2 - inner**2) * d
        across = mass * (3 * (outer**2 + inner**2) + d**2) / 12
        along = mass * (outer**2 + inner**2) / 2
        _set_inertia(link, mass, d / 2 * Z, np.diag([across, across, along]))
        previous = d
    return link


def _add_panel(parent, panel):
    length, mass = panel.length / len(panel.bending), panel.mass / len(panel.bending)
    segment = _body(parent, panel.root, _axes(panel.span, panel.normal))
    segment.add_joint(axis=X, stiffness=panel.twist, damping=0.005 * panel.twist)
    for index, stiffness in enumerate(panel.bending):
        if index:
            segment = _body(segment, length * X, Rotation.identity())
        segment.add_joint(axis=Z, stiffness=stiffness, damping=0.005 * stiffness)
        _set_inertia(
            segment, mass, length / 2 * X, _box(mass, length, panel.thickness, panel.width)
        )


def _body(parent, position, rotation):
    return parent.add_body(pos=position, quat=np.roll(rotation.as_quat(), 1))


def _axes(x, y):
    return Rotation.from_matrix(np.column_stack([x, y, np.cross(x, y)]))


def _box(mass, x, y, z):
    return mass / 12 * np.diag([y * y + z * z, x * x + z * z, x * x + y * y])


def _set_inertia(body, mass, cog, tensor):
    # MuJoCo's own diagonalisation is good to about 1e-6 only.
    moments, axes = np.linalg.eigh(tensor)
    body.explicitinertial = True
    body.mass, body.ipos, body.inertia = mass, cog, moments
    body.iquat = np.roll(Rotation.from_matrix(axes * np.linalg.det(axes)).as_quat(), 1)
