"""An instrument's errors at a filter's point: known values, overlaid with the estimated ones."""

import numpy as np

from estimators.instruments import Actuator, ErrorEntry, Sensor
from estimators.model import Array
from estimators.problem import Problem


class Calibration:
    """`unknowns` pairs each of the instrument's uncertain errors with its place in the point."""

    def __init__(self, instrument: Sensor | Actuator, problem: Problem) -> None:
        self._errors = instrument.known()
        found = enumerate(map(problem.error_of, problem.parameters))
        self.unknowns: list[tuple[int, ErrorEntry]] = [
            (place, error[1]) for place, error in found if error and error[0] is instrument
        ]
        self._places: dict[str, list[int]] = {}
        for place, entry in self.unknowns:
            self._places.setdefault(entry.kind, []).append(place)
        # For each kind, where its unknowns lie among its flattened errors, and in the point.
        self._overlays = []
        for kind, places in self._places.items():
            slots = np.arange(self._errors[kind].size).reshape(self._errors[kind].shape)
            own = [slots[entry.position] for _, entry in self.unknowns if entry.kind == kind]
            self._overlays.append((self._errors[kind], np.array(own), np.array(places)))

    def delay(self, parameters: Array) -> float:
        """Return the delay alone."""
        unknown = self._places.get("delay")
        return float(parameters[unknown[0]] if unknown else self._errors["delay"])

    def places(self, *kinds: str) -> list[int]:
        """Return where the uncertain errors of some kinds lie in the point."""
        return [place for kind in kinds for place in self._places.get(kind, ())]

    def at(self, parameters: Array) -> dict[str, Array]:
        """Return all errors. The arrays are overwritten by the next call."""
        for errors, slots, places in self._overlays:
            errors.put(slots, parameters[places])
        return self._errors
