"""An estimator as a block of the master."""

from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from estimators.model import Array
from estimators.stepping import Estimator
from postcapture.errors import PostcaptureError
from pysim.cosim.blocks import Block, Port
from pysim.cosim.master import Recording
from pysim.cosim.master.running import blame_block

_BURST_SECONDS, _MOST_ROWS = 0.1, 128  # choices: Ctrl-C waits for a burst, and longer gain nothing


class EstimatorBlock(Block):
    """Runs an estimator at each sample, on the measurements of that same instant.

    Its inputs are the model's inputs under their own names (all together: `inputs`), and one
    vector for each sensor under the sensor's name. Its outputs are `estimate.<name>` and
    `sigma.<name>` (all together: `estimate` and `sigma`).

    It serves for one run, since its estimator cannot start again.

    In a closed loop pass `feedthrough=False`: the estimate then does not wait for the inputs,
    which the estimator takes afterwards, at the same instant, for its next prediction.
    """

    def __init__(self, estimator: Estimator, *, feedthrough: bool = True) -> None:
        self._estimator = estimator
        self._feedthrough = feedthrough
        outputs = {
            kind: Port(elements=[f"{kind}.{name}" for name in estimator.names])
            for kind in ("estimate", "sigma")
        }
        super().__init__(inputs=_input_ports(estimator, feedthrough), outputs=outputs)

    def update(self, time: float, inputs: Mapping[str, Array]) -> Mapping[str, ArrayLike]:
        measurements = _measurements(self._estimator, inputs)
        values, sigmas = self._estimator.step(time, inputs["inputs"], measurements)
        return {"estimate": values, "sigma": sigmas}

    def advance(self, time: float, step: float, inputs: Mapping[str, Array]) -> None:
        if not self._feedthrough:
            self._estimator.hold(inputs["inputs"])


class TrailingEstimator(Block):
    """The same for an estimator that nothing waits for. It has no outputs.

    It takes its rows in short bursts, which is a tenth quicker than alternating with the plant.
    The last ones come after the run, so it needs its `name` in the master for its errors.
    """

    def __init__(self, estimator: Estimator, name: str) -> None:
        super().__init__(inputs=_input_ports(estimator, True), outputs={})
        self._estimator, self._name, self._burst, self._taken = estimator, name, 1, 0
        self._waiting: list[tuple[float, Array, Array]] = []
        self._error: PostcaptureError | None = None

    def update(self, time: float, inputs: Mapping[str, Array]) -> Mapping[str, ArrayLike]:
        self._waiting.append(
            (time, inputs["inputs"].copy(), _measurements(self._estimator, inputs))
        )
        if len(self._waiting) >= self._burst:
            began = perf_counter()
            self._catch_up()
            is_short = perf_counter() - began < _BURST_SECONDS / 2
            self._burst = min(2 * self._burst, _MOST_ROWS) if is_short else (self._burst + 1) // 2
        return {}

    def finished(self, recording: Recording) -> Recording:
        """Take the last rows. Return the recording as far as the estimator got, and its error."""
        try:
            self._catch_up()
        except KeyboardInterrupt as interrupt:
            recording = replace(recording, error=interrupt)
        if self._error is not None:
            recording = replace(recording, error=self._error, stop_reason=None)
        rows = slice(self._taken)
        return replace(recording, time=recording.time[rows], values=recording.values[rows])

    def _catch_up(self) -> None:
        rows, self._waiting = self._waiting, []
        for row in rows:
            try:
                self._estimator.step(*row)
            except PostcaptureError as error:
                if not self._taken:  # There is nothing to keep.
                    raise
                blame_block(error, self._name, row[0])
                self._error, self.stop_reason = error, str(error)
                return
            self._taken += 1


def _input_ports(estimator: Estimator, feedthrough: bool) -> dict[str, Port]:
    ports = {"inputs": Port(elements=estimator.input_names, feedthrough=feedthrough)}
    # A slower sensor's sample must not be counted twice.
    sensors = estimator.problem.sensors
    return ports | {sensor.name: Port(len(sensor.outputs), hold=False) for sensor in sensors}


def _measurements(estimator: Estimator, inputs: Mapping[str, Array]) -> Array:
    return np.concatenate([inputs[sensor.name] for sensor in estimator.problem.sensors])
