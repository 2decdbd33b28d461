"""Runs the sweeps over a log, and sums their normal equations over ever longer stretches."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from estimators.audit.assumptions import Assumption, AuditedModel
from estimators.audit.outliers import without_outliers
from estimators.audit.sweep import Sweep
from estimators.history import History
from estimators.model import Array, Mask, Places
from estimators.problem import Problem
from postcapture.errors import PostcaptureError

_CHECKPOINTS = 20  # spaced evenly, and as many again by equal ratios
_BLOCK_ROWS = 256  # kept before they are summed, so that memory does not grow with the log
# After so many rows that are 30 sigmas off, more tell nothing, and the model may get a wild state.
_LOST_NIS, _LOST_ROWS = 1e3, 50


class Rows(Protocol):
    """What an estimator was fed for one record. `held` are the inputs that act after each row.

    Only the rows that are `logged` are in its history.
    """

    @property
    def time(self) -> Array: ...

    @property
    def inputs(self) -> Array: ...

    @property
    def held(self) -> Array: ...

    @property
    def measurements(self) -> Array: ...

    @property
    def logged(self) -> Mask: ...


class Stretch(NamedTuple):
    """The log up to the time `until`.

    gram: [C r]' [C r], of the derivatives and the residuals less what the unknowns can absorb.
    squares: the diagonal of that before the unknowns are taken out, for each channel.
    samples: their number for each channel.
    """

    until: float
    gram: Array
    squares: Array
    samples: Array


@dataclass(frozen=True)
class Evidence:
    """`effects` has each estimate's error in each of the sweep's columns, and its sigma."""

    assumptions: list[Assumption]
    mixture: Array
    stretches: list[Stretch]
    effects: dict[str, tuple[Array, float]]
    is_whole: bool


def gather(
    model: AuditedModel,
    history: History,
    records: Sequence[Rows],
    progress: Callable[[float], None],
) -> Evidence:
    """Go through the rows from which a history was made."""
    problem, is_fit = history.problem, history.estimator == "batch"
    free = [replace(parameter, consider=False) for parameter in problem.parameters]
    told = [replace(one, consider=one.name not in history.estimated) for one in problem.parameters]
    if is_fit or told == free:
        rows = history.starts if is_fit else ()
        fits = [dict(zip(history.names, history.values[row], strict=True)) for row in rows]
        return _gather(model, replace(problem, parameters=free), history, records, progress, fits)
    # Only the optimal filter has white innovations, but the tolerances are those of Schmidt's.
    optimal, schmidt = (
        _gather(model, replace(problem, parameters=parameters), history, records, report)
        for parameters, report in (
            (free, lambda done: progress(done / 2)),
            (told, lambda done: progress((1 + done) / 2)),
        )
    )
    return replace(optimal, effects=schmidt.effects, is_whole=optimal.is_whole and schmidt.is_whole)


def at_first_guess(
    model: AuditedModel,
    history: History,
    records: Sequence[Rows],
    progress: Callable[[float], None],
) -> Evidence:
    """The same for a filter's history, but linearised where no misfit can move the unknowns."""
    problem, attitude = history.problem, history.problem.attitude
    free = [replace(parameter, consider=False) for parameter in problem.parameters]
    start = {}
    if attitude is not None and attitude.value is None:
        start = dict(zip(history.names, history.values[0], strict=True))
        start = {name: start[name] for name in model.state_names}
    return _gather(model, replace(problem, parameters=free), history, records, progress, [start])


def _gather(
    model: AuditedModel,
    problem: Problem,
    history: History,
    records: Sequence[Rows],
    progress: Callable[[float], None],
    fits: Sequence[Mapping[str, float]] = (),
) -> Evidence:
    is_fit, rows = bool(fits), len(history.time)
    sweeps = [Sweep(model, problem, fit) for fit in fits]
    sweeps = sweeps or [Sweep(model, problem, anchor_rows=history.anchor_rows)]
    sums = _Sums(sweeps, len(problem.parameters) if is_fit else 0, len(history.channels))
    table = np.concatenate([record.measurements[record.logged] for record in records])[:rows]
    measurements = without_outliers(history, table)
    spacings = np.linspace(0, rows, _CHECKPOINTS + 1), np.geomspace(1, rows, _CHECKPOINTS)
    checkpoints = set(np.concatenate(spacings).round().astype(int).tolist())
    steps = ((index, row) for index, one in enumerate(records) for row in range(len(one.time)))
    stretches: list[Stretch] = []
    effects, done, lost = {}, 0, 0
    for index, row in steps:
        sweep, record = sweeps[index], records[index]
        try:
            measured = measurements[done] if record.logged[row] else record.measurements[row]
            sweep.step(float(record.time[row]), record.inputs[row], measured)
            sweep.hold(record.held[row])
            if not record.logged[row]:
                continue
            lost += sweep.seen[:, -1].dot(sweep.seen[:, -1]) > _LOST_NIS * len(sweep.seen)
            if is_checkpoint := done + 1 in checkpoints or lost == _LOST_ROWS:
                effects = sweep.effects()
        except PostcaptureError:
            if not stretches:
                raise
            break
        sums.add(index)
        done += 1
        if is_checkpoint:
            stretches.append(sums.stretch(float(history.time[done - 1])))
        if lost == _LOST_ROWS or done == rows:
            break
        progress(done / rows)
    if is_fit:
        effects = sums.effects_on_fit(problem, history)
    return Evidence(sweeps[0].assumptions, sweeps[0].mixture, stretches, effects, done == rows)


class _Sums:
    """The columns are the sweeps' first ones, a fit's shared and own unknowns, and the residual."""

    def __init__(self, sweeps: list[Sweep], shared: int, channels: int) -> None:
        self._sweeps, self._width = sweeps, sweeps[0].width
        common = self._width + shared
        ends = np.cumsum([common, *(len(sweep.z) - shared for sweep in sweeps)])
        self._places = [np.r_[:common, ends[i] : ends[i + 1], -1] for i in range(len(sweeps))]
        z = np.concatenate([sweeps[0].z[:shared], *(sweep.z[shared:] for sweep in sweeps)])
        priors = np.hstack((np.zeros((len(z), self._width)), np.eye(len(z)), -z[:, None]))
        self._gram, self._kept = priors.T @ priors, np.r_[: self._width, -1]
        self._squares, self._samples = np.zeros((channels, len(self._gram))), np.zeros(channels)
        self._block = np.zeros((_BLOCK_ROWS, *self._squares.shape))
        self._rows = 0

    def add(self, index: int) -> None:
        """Count the last step of a sweep."""
        row = self._block[self._rows]
        row[:] = 0
        row[:, self._places[index]] = self._sweeps[index].seen
        self._samples += self._sweeps[index].used
        self._rows += 1
        if self._rows == _BLOCK_ROWS:
            self._flush()

    def _flush(self) -> None:
        block, self._rows = self._block[: self._rows], 0
        self._squares += np.einsum("ijk,ijk->jk", block, block)
        rows = block.reshape(-1, len(self._gram))
        self._gram += rows.T @ rows

    def stretch(self, until: float) -> Stretch:
        """Return the sums so far."""
        self._flush()
        gram = self._gram
        if len(gram) > len(self._kept):
            unknowns = np.arange(self._width, len(gram) - 1)
            cross = gram[np.ix_(unknowns, self._kept)]
            gram = gram[np.ix_(self._kept, self._kept)] - cross.T @ self._solve(unknowns, cross)
        return Stretch(until, gram.copy(), self._squares[:, self._kept], self._samples.copy())

    def _solve(self, places: Places, right: Array) -> Array:
        factor = cho_factor(self._gram[np.ix_(places, places)])
        return np.asarray(cho_solve(factor, right))

    def effects_on_fit(self, problem: Problem, history: History) -> dict[str, tuple[Array, float]]:
        """Return inv(A'A) A'b for the estimated parameters, and their sigmas."""
        self._flush()
        if not history.estimated:
            return {}
        names = [parameter.name for parameter in problem.parameters]
        own = np.array([names.index(name) for name in history.estimated])
        free = self._width + np.r_[own, len(names) : len(self._gram) - 1 - self._width]
        scales = problem.sigmas_at(np.array([history.value(name)[0] for name in names]))[own]
        shifts = self._solve(free, self._gram[free, : self._width])[: len(own)] * scales[:, None]
        pairs = zip(history.estimated, shifts, strict=True)
        return {name: (shift, float(history.sigma(name)[-1])) for name, shift in pairs}
