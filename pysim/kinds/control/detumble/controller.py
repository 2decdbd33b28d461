"""Detumbling a flexible stack with thrusters that are either on or off.

The torque asked for is -k H - d w, with the whole stack's angular momentum H and the chaser's
rate w in chaser axes. The first term removes momentum and is blind to vibration. The second acts
where it senses, so it takes energy out of every mode.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from estimators.model import Array
from estimators.problem import Attitude
from pysim.cosim.adapter import FmuModel
from pysim.cosim.blocks import Block, Port
from pysim.kinds.control.detumble.schema import ControllerSpec
from pysim.kinds.control.stability import RINGING_FRACTION

MOMENTUM = tuple(f"angularMomentum[{axis}]" for axis in (1, 2, 3))
# Chosen hysteresis: the main thrusters return once the demand is this many times a vernier's.
VERNIER_OVERLOAD = 10.0
# Steps are tried 3% apart, a hundred (a factor of 19) at a time.
SCAN_RATIO, SCAN_POINTS = 1.03, 100


class DetumbleController(Block):
    """Reads estimates; fires each axis for whole steps, so that the impulse follows the demand.

    One pulse of the main thrusters shakes the chaser far more than the rate to be reached. So the
    verniers take over once they can supply the momentum term alone.
    """

    def __init__(self, spec: ControllerSpec) -> None:
        super().__init__(
            inputs={"q": Port(4), "w": Port(3), "angularMomentum": Port(3)},
            outputs={"command": Port(3, unit="N.m")},
        )
        self._spec = spec
        self._owed = np.zeros(3)  # pulses asked for but not yet fired
        self.handover_time: float | None = None

    def update(self, time: float, inputs: Mapping[str, Array]) -> Mapping[str, ArrayLike]:
        spec = self._spec
        to_inertial = Rotation.from_quat(inputs["q"]).as_matrix()
        braking = -spec.momentum_gain * inputs["angularMomentum"] @ to_inertial
        load = np.linalg.norm(braking) / spec.vernier_torque
        if load > VERNIER_OVERLOAD:
            self.handover_time = None  # as when the first estimates were blind to the tumble
        elif load < 1 and self.handover_time is None:
            self.handover_time = time
        level = spec.main_torque if self.handover_time is None else spec.vernier_torque
        demand = braking - spec.rate_gain * inputs["w"]
        # Scaling keeps the direction; clipping each axis would waste impulse.
        self._owed += demand / max(level, float(np.abs(demand).max()))
        pulses = np.rint(self._owed).clip(-1, 1)
        self._owed -= pulses
        return {"command": level * pulses + 0.0}  # no negative zeros in the results


def stability_limit(
    model: FmuModel, attitude: Attitude, spec: ControllerSpec, step: float
) -> float:
    """Return the step at which the held, unsaturated loop becomes unstable about rest.

    The result is infinite if that is too far beyond `step` to matter.
    """
    state = model.initial_state()
    state[list(model.state_indices(attitude.rate))] = 0.0
    model.set_point(0.0, state, np.zeros(3), model.initial_parameters())
    size = len(state)

    def rows(names: Sequence[str]) -> list[int]:
        return [model.output_names.index(name) for name in names]

    to_inertial = Rotation.from_quat(model.outputs()[rows(attitude.states)]).as_matrix()
    by_state = model.output_jacobian()[:, :size]
    gain = spec.momentum_gain * to_inertial.T @ by_state[rows(MOMENTUM)]
    gain += spec.rate_gain * by_state[rows(attitude.rate)]
    system = np.zeros((size + 3, size + 3))
    system[:size] = np.hstack([model.state_jacobian()[:, :size], model.input_jacobian()[:size]])

    def is_stable(period: float) -> bool:
        held = expm(system * period)[:size]
        # The attitude is not regulated, so some eigenvalues are exactly 1.
        return bool(
            np.abs(np.linalg.eigvals(held[:, :size] - held[:, size:] @ gain)).max() < 1 + 1e-7
        )

    # A mode near the Nyquist frequency gives a narrow band of unstable steps, so scan them all.
    shortest = -SCAN_POINTS
    while not is_stable(step * SCAN_RATIO**shortest):
        shortest -= SCAN_POINTS
    longest = math.ceil(math.log(1 / RINGING_FRACTION, SCAN_RATIO))
    steps = (step * SCAN_RATIO**power for power in range(shortest, longest + 1))
    return next((candidate for candidate in steps if not is_stable(candidate)), math.inf)
