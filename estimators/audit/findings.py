"""The audit as a whole: each assumption's tolerance, and the suspects."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from estimators.audit.assumptions import Assumption, AuditedModel, common_factors
from estimators.audit.evidence import Evidence, Rows, at_first_guess, gather
from estimators.audit.refit import OpenModel, Refit, refit
from estimators.audit.scores import NO_EFFECT, Scores, clearest
from estimators.diagnostics.consistency import objections
from estimators.history import History, first_rows
from estimators.problem import Problem

_MOST_SUSPECTS = 10
_MOST_REFITS = {"batch": 1}  # each costs as much as the estimate itself
_USUAL_REFITS = 4
_LINEAR_GAIN = 200.0  # of chi-square; beyond it, an error of a few percent can change the ranking
# The sweep has no anchor, so on a curved model its own error grows until it passes for a suspect.
_CURVED_ROWS = 20_000  # choice: on the most violent flight tried, that took 54,000 rows
_SWEEP_SHARE = 0.8  # of the progress bar


class Tolerance(NamedTuple):
    """An error of `size` moves the estimate `affects` by its sigma; inf if nothing moves."""

    assumption: Assumption
    affects: str | None
    size: float

    @property
    def relative(self) -> float | None:
        """The size over the assumed value, if there is such a ratio."""
        value = abs(self.assumption.value)
        return self.size / value if value and self.affects else None


class Suspect(NamedTuple):
    """The data cannot tell apart the suspects of one `group`. The best group is 1."""

    assumption: Assumption
    change: float
    sigma: float
    group: int


@dataclass
class Findings:
    """The tightest tolerance and the best suspect come first.

    tested: how many candidates the data can show.
    until: the end of the stretch on which they were tested, and `reached` that of the tolerances.
    is_allowed_for: whether the estimator widened its sigmas for a misfit.
    explains: whether freeing the first suspect removes the misfit; None without a misfit.
    second: what is still significant then, if it does not.
    """

    tolerances: list[Tolerance]
    tested: int
    until: float
    reached: float
    is_allowed_for: bool
    suspects: list[Suspect] = field(default_factory=list)
    explains: bool | None = None
    second: Assumption | None = None


def audit(
    model: AuditedModel,
    open_model: OpenModel,
    problem: Problem,
    history: History,
    records: Sequence[Rows],
    progress: Callable[[float], None] = lambda _: None,
) -> Findings:
    """Audit the `history` that an estimator made from a problem and these records."""
    has_objections = bool(objections(history) or history.coloured)
    if history.anchor_rows and not has_objections:
        history = first_rows(history, _CURVED_ROWS)
    evidence = gather(model, history, records, lambda done: progress(_SWEEP_SHARE * done))
    candidates, mixture = _candidates(problem, evidence)
    scores = clearest(evidence.stretches, candidates, mixture)
    reached = evidence.stretches[-1].until
    tolerances = _tolerances(evidence, history)
    findings = Findings(tolerances, scores.tested, scores.until, reached, bool(history.coloured))
    has_misfit = has_objections or not evidence.is_whole
    if not (ranking := scores.ranking()):
        findings.explains = False if has_misfit else None
        return findings

    second, is_large = scores.second(ranking[0]), scores.gains.max() > _LINEAR_GAIN
    # Where the noise was fitted, chi-square is right whatever the model.
    is_linear = all(sensor.has_sigma for sensor in problem.sensors) and evidence.is_whole
    is_linear = is_linear and scores.until == reached and scores.misfit <= 1 and second is None
    trials = _Trials(open_model, problem, history, records, candidates, progress)
    whole = Scores(evidence.stretches[-1], candidates, mixture)
    if not is_linear or (
        is_large and (scores.near(ranking[0]) & ~whole.duplicates(ranking[0])).any()
    ):
        trials.go_through(scores, whole)
    if not is_linear and not trials.fits and history.estimator != "batch" and is_large:
        # A sudden large error drags a filter's estimates away before its cause can show.
        held = at_first_guess(model, history, records, lambda _: trials.report(0.0))
        other = clearest(held.stretches, candidates, mixture)
        trials.go_through(other, whole)
        if trials.fits or (other.ranking() and other.clarity > scores.clarity):
            scores, second = other, other.second(other.ranking()[0])
    # Tests on innovations that saw no misfit before cannot show that it is gone.
    is_mended = bool(trials.fits) and bool(has_misfit or is_large or second is None)
    findings.explains, findings.until = is_linear or is_mended, scores.until
    if not findings.explains and second is not None:
        findings.second = candidates[second]
    findings.suspects = _suspects(candidates, scores, trials)
    return findings


@dataclass
class _Trials:
    """The candidates that were `tried` by a refit, and the `fits` of those that left no misfit."""

    open_model: OpenModel
    problem: Problem
    history: History
    records: Sequence[Rows]
    candidates: list[Assumption]
    progress: Callable[[float], None]
    tried: list[int] = field(default_factory=list)
    fits: dict[int, Refit] = field(default_factory=dict)

    def go_through(self, scores: Scores, whole: Scores) -> None:
        """Try the best candidates until one fits, and then those that come near it."""
        ranking = scores.ranking()
        most = len(self.tried) + _MOST_REFITS.get(self.history.estimator, _USUAL_REFITS)
        for place in ranking:
            if len(self.tried) == most:
                break
            is_beaten = self.fits and not scores.near(next(iter(self.fits)))[place]
            if is_beaten or whole.duplicates(place)[self.tried].any():
                continue
            linear = float(scores.changes[place]), float(scores.sigmas[place])
            where = self.open_model, self.problem, self.history, self.records
            if fit := refit(*where, self.candidates[place], linear, self.report):
                self.fits[place] = fit
            self.tried.append(place)

    def report(self, done: float) -> None:
        """Show the progress of the present trial."""
        self.progress(1 - (1 - _SWEEP_SHARE) * 0.6 ** (len(self.tried) + done))


def _candidates(problem: Problem, evidence: Evidence) -> tuple[list[Assumption], csc_array]:
    singles, mixture = evidence.assumptions, evidence.mixture
    places = {one.name: place for place, one in enumerate(singles)}
    factors = list(common_factors(problem, singles))
    sums = [
        mixture[:, [places[name] for name in f.members]] @ [*f.members.values()] for f in factors
    ]
    return [*singles, *factors], csc_array(np.column_stack([mixture, *sums]))


def _tolerances(evidence: Evidence, history: History) -> list[Tolerance]:
    """Without estimated parameters, the last estimates of the outputs take their place."""
    effects, parameters = evidence.effects, {one.name for one in history.problem.parameters}
    names = history.estimated or [name for name in effects if name not in parameters]
    sigmas = {n: history.sigma(n)[-1] if evidence.is_whole else effects[n][1] for n in names}
    # What is known exactly has no sigma to be moved by.
    names = [name for name in names if sigmas[name] > 1e-12 * abs(history.value(name)[-1])]
    shifts = np.zeros((len(names) + 1, len(evidence.assumptions)))
    for row, name in enumerate(names):
        shifts[row] = np.abs(effects[name][0] @ evidence.mixture) / sigmas[name]
    found = [
        Tolerance(one, names[row], 1 / shift)
        if shift * NO_EFFECT * max(abs(one.value), 1) > 1
        else Tolerance(one, None, math.inf)
        for one, row, shift in zip(
            evidence.assumptions, shifts.argmax(axis=0), shifts.max(axis=0).tolist(), strict=True
        )
    ]

    def tightness(one: Tolerance) -> tuple[bool, float, float]:
        # Duplicates differ by rounding, and the more natural name should lead.
        return (
            one.relative is None,
            float(f"{one.relative or one.size:.8g}"),
            one.assumption.handicap,
        )

    return sorted(found, key=tightness)


def _suspects(candidates: list[Assumption], scores: Scores, trials: _Trials) -> list[Suspect]:
    """Group the ranking. Refits overrule it, since they are not linear and use the whole log."""
    fits, ranking = trials.fits, scores.ranking()
    costs = {place: fit.deviance + candidates[place].handicap for place, fit in fits.items()}
    alike = sorted(fits, key=costs.__getitem__)
    waiting = [*alike, *(place for place in ranking if place not in alike)]
    suspects: list[Suspect] = []
    while waiting and len(suspects) < _MOST_SUSPECTS:
        is_member = scores.rivals(waiting[0], strictly=bool(fits))
        if alike and not suspects:
            is_member[trials.tried] = False
            is_member[alike] = True
        group = suspects[-1].group + 1 if suspects else 1
        for place in (place for place in waiting if is_member[place]):
            fit = fits.get(place) or Refit(scores.changes[place], scores.sigmas[place], math.nan)
            suspects.append(Suspect(candidates[place], float(fit.change), float(fit.sigma), group))
        waiting = [p for p in waiting[1:] if not is_member[p] and scores.is_significant[p]]
    return suspects[:_MOST_SUSPECTS]
