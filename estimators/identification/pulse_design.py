"""Pulse sequences that tell most about a model's parameters, from its linearisation at rest.

The measurements' sensitivity to each parameter is then a convolution of the input, so the Fisher
information is quadratic in it. All limits are linear, and each step of the search solves a linear
programme for the best pulses along the gradient (the method of Frank and Wolfe).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize, sparse

from estimators.identification.pulse_response import PulseResponse
from estimators.model import Array

# Choices that trade the search's time against its last few percent. The limits hold with any.
ITERATIONS = 25
STEP_LENGTHS = (1.0, 0.5, 0.2, 0.05)
LEAST_GAIN = 2e-3  # in a log variance, so 0.1% of a sigma
ROUNDS, NEW_ROWS = 8, 40  # of adding broken deflection limits
OVERSHOOT = 1.02  # of the deflection limit, that is left to the final scaling
KEPT_SLACK = 0.3  # limits that are further from binding would only slow the next programme down


@dataclass(frozen=True)
class PulseLimits:
    """The largest sum of the inputs' magnitudes, its integral, and any watched output's size."""

    level: float
    impulse: float
    deflection: float = np.inf


class PulseSearch:
    """Minimises the summed log variances of the `wanted` parameters, priors included.

    A sequence has one row of input levels for each `hold` steps.
    """

    def __init__(
        self, response: PulseResponse, limits: PulseLimits, wanted: Sequence[bool]
    ) -> None:
        self._response, self._limits, self._wanted = response, limits, np.array(wanted)
        self._steps, _, _, inputs = response.sensitivities.shape
        self.shape = (self._steps - 1) // response.hold, inputs
        self._length = fft.next_fast_len(2 * self._steps, real=True)
        self._sensitivity = fft.rfft(response.sensitivities, self._length, axis=0)
        self._deflection = fft.rfft(response.deflections, self._length, axis=0)
        # Of the many deflection limits only a few bind, so each joins when it is first broken.
        self._binding: dict[tuple[int, int, float], Array] = {}

    def optimised(self, start: Array) -> tuple[Array, float]:
        """Return the best sequence that the search reaches from `start`, and its cost."""
        levels = self._best_along(-self.cost(start)[1])
        cost, gradient = self.cost(levels)
        for _ in range(ITERATIONS):
            direction = self._best_along(-gradient) - levels
            trials = [levels + share * direction for share in STEP_LENGTHS]
            best = min(trials, key=lambda trial: self.cost(trial)[0])
            if self.cost(best)[0] > cost - LEAST_GAIN * self._wanted.sum():
                break
            levels, (cost, gradient) = best, self.cost(best)
        return levels, cost

    def cost(self, levels: Array) -> tuple[float, Array]:
        """Return the cost of a sequence, and its gradient."""
        sensitivities = self._convolved(self._sensitivity, levels)
        information = np.einsum("tpc,tqc->pq", sensitivities, sensitivities)
        covariance = np.linalg.inv(information + np.eye(len(information)))
        variances = covariance.diagonal()
        by_information = -(covariance * self._wanted / variances) @ covariance
        weights = fft.rfft(2 * by_information @ sensitivities, self._length, axis=0)
        spectrum = np.einsum("fpcu,fpc->fu", self._sensitivity.conj(), weights)
        gradient = fft.irfft(spectrum, self._length, axis=0)[:: self._response.hold]
        return float(np.log(variances[self._wanted]).sum()), gradient[: self.shape[0]]

    def _convolved(self, spectrum: Array, levels: Array) -> Array:
        pulses = np.zeros((self._length, self.shape[1]))
        pulses[:: self._response.hold][: len(levels)] = levels
        product = np.einsum("f...u,fu->f...", spectrum, fft.rfft(pulses, axis=0))
        return np.asarray(fft.irfft(product, self._length, axis=0)[: self._steps])

    def _best_along(self, gain: Array) -> Array:
        """Return the sequence within all limits that has the largest product with `gain`."""
        limit = self._limits.deflection
        for _ in range(ROUNDS):
            levels = self._linear_programme(gain)
            deflections = self._convolved(self._deflection, levels)
            size = np.abs(deflections)
            if size.max(initial=0.0) <= OVERSHOOT * limit:
                break
            padded = np.pad(size, ((1, 1), (0, 0)))
            peaks = np.argwhere((size > limit) & (size >= padded[:-2]) & (size >= padded[2:]))
            for step, output in peaks[np.argsort(-size[tuple(peaks.T)])[:NEW_ROWS]]:
                self._bind(step, output, np.sign(deflections[step, output]))
        return np.asarray(levels / max(1.0, size.max(initial=0.0) / limit))

    def _bind(self, step: int, output: int, sign: float) -> None:
        ages = step - self._response.hold * np.arange(self.shape[0])
        row = self._response.deflections[np.maximum(ages, 0), output] * (ages >= 0)[:, None]
        self._binding[step, output, sign] = sign * row.ravel()

    def _linear_programme(self, gain: Array) -> Array:
        """Solve for the positive and the negative part of each level, as shares of the limit."""
        limits, (blocks, inputs) = self._limits, self.shape
        width = self._response.step * self._response.hold
        sizes = sparse.vstack(
            [
                sparse.kron(sparse.eye(blocks), np.ones((1, inputs))),
                np.full((1, gain.size), width * limits.level / limits.impulse),
            ]
        )
        deflections = np.reshape(list(self._binding.values()), (-1, gain.size))
        deflections = sparse.csr_array(deflections * limits.level / limits.deflection)
        net = np.tile(np.eye(inputs), blocks)
        direction = gain.ravel() / (np.abs(gain).max() or 1.0)
        result = optimize.linprog(
            np.concatenate([-direction, direction]),
            A_ub=sparse.bmat([[sizes, sizes], [deflections, -deflections]]),
            b_ub=np.ones(blocks + 1 + len(self._binding)),
            A_eq=np.hstack([net, -net]),
            b_eq=np.zeros(inputs),
            options={"presolve": False},
        )
        if result.x is None:
            return np.zeros(self.shape)
        positive, negative = np.split(result.x, 2)
        slack = result.slack[blocks + 1 :]
        self._binding = {
            key: row
            for (key, row), free in zip(self._binding.items(), slack, strict=True)
            if free < KEPT_SLACK
        }
        return np.asarray((positive - negative).reshape(self.shape) * limits.level)
