"""Steps with their sensitivities in one call, for an FMU that declares `postcapturePropagate`."""

import ctypes
from functools import lru_cache
from typing import Any

import numpy as np

from estimators.model import Array, Propagated, Seeds
from fmus.description import FmuError
from pysim.cosim.adapter.layout import Layout
from pysim.cosim.adapter.point import OperatingPoint

_WIDTHS = 64  # more than a filter's factor has between two compressions
_SIZES = "nodes states parameters inputs outputs directions is_fourth_order"
_ARRAYS = (
    "knowns unknowns durations given seeds input_seeds lateness memory values of_states of_outputs"
)


class _Request(ctypes.Structure):
    """`Propagation` of fmus/compiler/runtime/propagation.h. It does not keep its arrays alive."""

    _fields_ = (
        *((name, ctypes.c_size_t) for name in _SIZES.split()),
        ("time", ctypes.c_double),
        *((name, ctypes.c_void_p) for name in _ARRAYS.split()),
    )


def is_offered(point: OperatingPoint) -> bool:
    """Tell whether the FMU can propagate these variables, with nothing to remember on the way."""
    layout, stepper = point.layout, point.stepper
    knowns, unknowns = layout.fmu.lookup(layout.knowns), layout.fmu.lookup(layout.unknowns)
    return (
        layout.fmu.provides_propagation
        and stepper.instance.interface == "co_simulation"
        and not stepper.remembers
        and all(one.is_real and one.array_size == 1 for one in (*knowns, *unknowns))
        and all(one.variability == "continuous" for one in unknowns)
    )


class Propagation:
    """An `estimators.model.Propagation`. It holds the Jacobian that it ended with."""

    def __init__(self, point: OperatingPoint) -> None:
        self._point, layout = point, point.layout
        self._n, self._m = n, m = len(layout.state_names), len(layout.inputs)
        self._y, self._first_input = len(layout.outputs), len(layout.knowns) - m
        self.has_feedthrough = any(
            layout.fmu.direct_influences(y, layout.inputs) for y in layout.outputs
        )
        self._references = _references(layout)
        self._memory = np.zeros(1 + 2 * n * len(layout.knowns))
        self.dynamics = self._memory[1:].reshape(2, n, len(layout.knowns))[0, :, :n]
        self._durations, self._values = np.zeros(2), np.zeros((2, 2 * (n + self._y)))
        self._single = self._request(self._durations, self._values)
        self._call = point.stepper.instance.bind("postcapturePropagate", ctypes.byref(self._single))
        self._ends = [self._split(row) for row in self._values]
        self._lay_out = lru_cache(_WIDTHS)(_Space(n, self._first_input, m, self._y).lay_out)

    def step(
        self, duration: float, seeds: Array, is_fresh: bool, is_fourth_order: bool
    ) -> Propagated | None:
        """Take one step; see `estimators.model.Propagation`."""
        request, point, last = self._single, self._point, int(is_fresh)
        own, later_inputs, of_states, of_outputs, places = self._lay_out(*seeds.shape)
        request.directions, request.seeds, request.input_seeds, request.of_outputs = places
        own[:] = seeds
        if is_fresh and len(seeds) > self._first_input:
            later_inputs[:] = seeds[self._first_input :]
        self._durations[0], self._durations[last] = 0.0, duration
        request.nodes, request.time = last + 1, point.stepper.time
        request.is_fourth_order = is_fourth_order
        try:
            self._call()
        except FmuError:  # Plain calls find out what fails, and may get round it.
            point.recover()
            return None
        end = self._ends[last]
        point.knowns[: self._n] = end[0]
        point.stepper.time += duration
        return Propagated(*end, of_states, of_outputs[last])

    def follow(self, times: Array, inputs: Array, seeds: Seeds | None) -> Propagated | None:
        """Take many steps; see `estimators.model.Propagation`."""
        point, count = self._point, len(times)
        durations = np.diff(times, prepend=times[0])
        values = np.empty((count, self._values.shape[1]))
        request, width = self._request(durations, values), seeds.start.shape[1] if seeds else 0
        request.nodes, request.time, request.directions = count, times[0], width
        request.is_fourth_order = True
        of_states, of_outputs = np.empty((0, self._n, width)), np.empty((count, self._y, width))
        arrays = {"given": np.ascontiguousarray(inputs, float), "of_outputs": of_outputs}
        if seeds is not None:
            arrays["seeds"] = np.array(seeds.start, float, order="C")
            of_states = arrays["seeds"][None, : self._n]
            if seeds.wants_states:
                arrays["of_states"] = of_states = np.empty((count, self._n, width))
            for name, array in (("input_seeds", seeds.inputs), ("lateness", seeds.lateness)):
                if array is not None:
                    arrays[name] = np.ascontiguousarray(array, float)
        for name, array in arrays.items():
            setattr(request, name, array.ctypes.data)
        try:
            point.stepper.instance.bind("postcapturePropagate", ctypes.byref(request))()
        except FmuError:
            point.recover()
            return None
        point.knowns[: self._n], point.stepper.time = values[-1, : self._n], float(times[-1])
        point.knowns[self._first_input :] = inputs[-1]
        return Propagated(*self._split(values), of_states, of_outputs)

    def _split(self, values: Array) -> tuple[Array, Array, Array, Array]:
        n, rates = self._n, 2 * self._n + self._y
        return (
            values[..., :n],
            values[..., n : 2 * n],
            values[..., 2 * n : rates],
            values[..., rates:],
        )

    def _request(self, durations: Array, values: Array) -> _Request:
        knowns, unknowns = (array.ctypes.data for array in self._references)
        return _Request(
            states=self._n,
            parameters=self._first_input - self._n,
            inputs=self._m,
            outputs=self._y,
            knowns=knowns,
            unknowns=unknowns,
            durations=durations.ctypes.data,
            memory=self._memory.ctypes.data,
            values=values.ctypes.data,
        )


class _Space:
    """A single step's arrays. A filter's width changes often, so all widths share their memory."""

    def __init__(self, states: int, first_input: int, inputs: int, outputs: int) -> None:
        self._sizes, self._memory = (states, first_input, inputs, outputs), np.zeros(0)

    def lay_out(self, rows: int, width: int) -> tuple[Array, Array, Array, Array, tuple[Any, ...]]:
        """Return the seeds, the second node's of the inputs, both results, and the addresses."""
        states, first_input, inputs, outputs = self._sizes
        seeds = (first_input + 2 * inputs) * width
        if (size := seeds + 2 * outputs * width) > len(self._memory):
            self._memory = np.zeros(2 * size)
        table = self._memory[:seeds].reshape(-1, width)
        of_outputs = self._memory[seeds:size].reshape(2, outputs, width)
        of_inputs = table[first_input:].ctypes.data if rows > first_input else None
        places = width, table.ctypes.data, of_inputs, of_outputs.ctypes.data
        return table[:rows], table[rows:], table[:states], of_outputs, places


def _references(layout: Layout) -> list[np.ndarray]:
    lists = (layout.fmu.lookup(names) for names in (layout.knowns, layout.unknowns))
    return [np.array([one.reference for one in own], np.uint32) for own in lists]
