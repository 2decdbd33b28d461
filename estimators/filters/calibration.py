"""An instrument's errors at a filter's point: known values, overlaid with the estimated ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimators.instruments import Actuator, ErrorEntry, Sensor
from estimators.model import Array
from estimators.problem import Problem


class Calibration:
    """`unknowns` pairs each of the instrument's uncertain errors with its place in the point."""

    def __init__(self, instrument: Sensor | Actuator, problem: Problem) -> None:
        known = instrument.known()
        # All errors are views of one vector, so that one assignment overlays them.
        self._vector = np.concatenate([values.ravel() for values in known.values()])
        self._errors, slots = (
            _views(self._vector, known),
            _views(np.arange(len(self._vector)), known),
        )
        found = enumerate(map(problem.error_of, problem.parameters))
        self.unknowns: list[tuple[int, ErrorEntry]] = [
            (place, error[1]) for place, error in found if error and error[0] is instrument
        ]
        self._places: dict[str, list[int]] = {}
        for place, entry in self.unknowns:
            self._places.setdefault(entry.kind, []).append(place)
        self._sources = np.array([place for place, _ in self.unknowns], int)
        self._slots = np.array([slots[kind][at] for _, (kind, at) in self.unknowns], int)

    def delay(self, parameters: Array) -> float:
        """Return the delay alone."""
        unknown = self._places.get("delay")
        return float(parameters[unknown[0]] if unknown else self._errors["delay"])

    def places(self, *kinds: str) -> list[int]:
        """Return where the uncertain errors of some kinds lie in the point."""
        return [place for kind in kinds for place in self._places.get(kind, ())]

    def at(self, parameters: Array) -> dict[str, Array]:
        """Return all errors. The arrays are overwritten by the next call."""
        self._vector[self._slots] = parameters[self._sources]
        return self._errors


def _views(vector: NDArray[Any], like: dict[str, Array]) -> dict[str, NDArray[Any]]:
    parts = np.split(vector, np.cumsum([values.size for values in like.values()])[:-1])
    return {kind: part.reshape(like[kind].shape) for kind, part in zip(like, parts, strict=True)}
