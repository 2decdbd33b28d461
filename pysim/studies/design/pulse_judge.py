"""Pulses that were planned on a linearisation, tried on the nonlinear model."""

import math
from collections.abc import Sequence

import numpy as np

from estimators.diagnostics.bound import cramer_rao_bound
from estimators.identification.pulse_design import PulseLimits
from estimators.model import Array
from postcapture.errors import PostcaptureError
from pysim.kinds.estimation.estimator import EstimatorSetup
from pysim.kinds.estimation.timeline import Timeline
from pysim.kinds.estimation.variables import input_scalars

# The parameters are uncertain, so the deflection must hold this many prior sigmas either side.
PRIOR_REACH = 2.0
FAILED = 4.0  # the strain that halves the pulses
LEVEL_STEPS = 10_000
DEFLECTION = "peak deflection"


class PulseJudge:
    """Scores an input on the nonlinear model."""

    def __init__(
        self, timeline: Timeline, setup: EstimatorSetup, name: str, watched: Sequence[str]
    ) -> None:
        self._timeline, self._setup, self._problem = timeline, setup, setup.problem
        self._commands = timeline.commands
        self._watched = [setup.outputs.index(output) for output in watched]
        self.columns = [setup.inputs.index(scalar) for scalar in input_scalars(setup.fmu, name)]
        self.current = self._commands[:, self.columns]
        self.limited = [f"peak {name}", "total impulse", *[DEFLECTION] * bool(watched)]
        self.is_balanced = np.allclose(self.current[:-1].sum(axis=0) * timeline.step, 0)
        self.model = setup.open_model()
        self.start = self.model.initial_state()

    def close(self) -> None:
        """Free the model."""
        self.model.close()

    def held(self, levels: Array, hold: int) -> Array:
        """Return one row for each time."""
        rows = np.repeat(levels, hold, axis=0)
        return np.pad(rows, ((0, len(self.current) - len(rows)), (0, 0)))

    def figures(self, rows: Array) -> tuple[dict[str, float], float]:
        """Return the bounds and the limited quantities, and the cost."""
        timeline = self._timeline
        sampled = {name: chance > 0 for name, chance in timeline.sampled.items()}
        inputs = self._inputs(rows)
        bound = cramer_rao_bound(self.model, self._problem, timeline.time, inputs, sampled=sampled)
        # The bound's motion begins at the estimator's first guesses, which come before the model's.
        self.start = bound.motion.values[0, : len(self.start)]
        size = np.abs(rows[:-1]).sum(axis=1)
        reached = [float(size.max()), float(size.sum()) * timeline.step, self._deflection(rows)]
        figures = {f"bound on {name}": sigma for name, sigma in bound.sigma.items()}
        figures |= dict(zip(self.limited, reached, strict=False))
        return figures, float(np.log(list(bound.sigma_with_prior.values())).sum())

    def tamed(self, levels: Array, hold: int, limits: PulseLimits) -> Array:
        """Scale pulses down until the nonlinear model also keeps the deflection limit."""
        safe, low, high, scale = np.zeros_like(levels), 0.0, 1.0, 1.0
        for _ in range(12):
            trial = _rounded(levels * scale, limits.level)
            ratio = self._strain(self.held(trial, hold), limits.deflection)
            if ratio <= 1:
                safe, low = trial, scale
            else:
                high = scale
            if 0.95 < ratio <= 1 or low > 0.9 * high:
                break
            # Where one mode pumps another, deflection grows much faster than the pulses.
            scale = (low + high) / 2 if low else 0.97 * scale / math.sqrt(ratio)
        return safe

    def _strain(self, rows: Array, limit: float) -> float:
        """Return the deflection over its limit. Pulses that make the model fail are too strong."""
        try:
            return self._deflection(rows, limit) / limit
        except PostcaptureError:
            self.close()
            self.model = self._setup.open_model()
            return FAILED

    def _inputs(self, rows: Array) -> Array:
        inputs = self._commands.copy()
        inputs[:, self.columns] = rows
        return inputs

    def _deflection(self, rows: Array, enough: float = math.inf) -> float:
        """Return the peak over the prior's range, or the first that exceeds `enough`."""
        model, inputs, peak = self.model, self._inputs(rows), 0.0
        for reach in (0.0, PRIOR_REACH, -PRIOR_REACH):
            values = {
                p.name: float(np.clip(p.value + reach * p.sigma, p.lower, p.upper))
                for p in self._problem.parameters
            }
            parameters = self._problem.model_values(values)
            factors = np.ones(inputs.shape[1])
            for p in self._problem.parameters:
                factors[np.isin(model.input_names, p.scales)] *= values[p.name]
            state = self.start
            for time, row in zip(self._timeline.time[:-1].tolist(), inputs * factors, strict=False):
                model.set_point(time, state, row, parameters)
                state = model.step(self._timeline.step)
                peak = max(peak, float(np.abs(model.outputs()[self._watched]).max(initial=0.0)))
            if peak > enough:
                break
        return peak


def _rounded(levels: Array, limit: float) -> Array:
    """Round towards zero to a few digits, so that each input's pulses still cancel exactly."""
    quantum = 10.0 ** math.floor(math.log10(limit)) / LEVEL_STEPS
    counts = np.trunc(levels / quantum * (1 + 1e-12))
    for column in counts.T:
        while excess := column.sum():
            largest = np.argmax(column * excess)
            column[largest] -= np.sign(excess) * min(abs(excess), abs(column[largest]))
    return np.asarray(counts * quantum + 0.0)
