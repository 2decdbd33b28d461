"""The score test of each assumption: what freeing it alone would explain."""

import math

import numpy as np
from scipy.sparse import csc_array
from scipy.special import chdtri

from estimators.audit.assumptions import UNUSUAL, Assumption
from estimators.audit.evidence import Stretch
from estimators.diagnostics.consistency import FALSE_ALARM
from estimators.model import TINY, Array, Mask

NAMING_ERROR = 1e-3  # choice: at most this share of sound runs gets a suspect
NO_EFFECT = 1e8  # times a value, or 1: what needs a larger error acts only through rounding
_TOLD_APART = 9.0  # chi-square: the leader has 3 sigmas to add once its rival is freed
_NEAR = 0.9  # of the leader's gain; choice: less tries more candidates
_SAME = 1e-6  # of 1 - correlation^2, under which two derivatives differ only by their errors
_ROUNDING = 1e-11  # of a sum of squares, under which nothing is left of it by a projection


class Scores:
    """`changes`, `sigmas` and `gains` of chi-square, for each candidate on one stretch."""

    def __init__(
        self, stretch: Stretch, candidates: list[Assumption], mixture: csc_array, looks: int = 1
    ) -> None:
        self.until, self._candidates, self._mixture = stretch.until, candidates, mixture
        self._gram = stretch.gram[:-1, :-1]
        information = np.ravel(mixture.multiply(self._gram @ mixture).sum(axis=0))
        shares = stretch.squares[:, :-1] @ mixture.power(2)
        self._values = np.array([one.value for one in candidates])
        floor = (NO_EFFECT * np.maximum(np.abs(self._values), 1)) ** -2
        self._is_seen = information > np.maximum(floor, _ROUNDING * shares.sum(axis=0))
        self._roots = np.sqrt(np.where(self._is_seen, information, np.inf))
        self._z = stretch.gram[-1, :-1] @ mixture / self._roots
        self.changes, self.gains = self._z / self._roots, self._z**2
        self.tested = int(self._is_seen.sum())
        self._limit = float(chdtri(1, NAMING_ERROR / max(self.tested * looks, 1)))

        samples = max(float(stretch.samples.sum()), 1)
        excess = stretch.gram[-1, -1] - self.gains.max() - samples
        # What the best candidate leaves unexplained, over the most that noise would leave.
        self.misfit = float(excess / (chdtri(samples, FALSE_ALARM) - samples))
        self._inflation: Array = np.ones(len(candidates))
        if self.misfit > 1:
            # Noise that was understated must not pass for evidence. Any channel may hold it all.
            counts = np.maximum(stretch.samples, 1)
            variances = np.clip(stretch.squares[:, -1] / counts, 1, 1 + excess / counts)
            self._inflation = np.maximum(variances @ shares / (shares.sum(axis=0) + TINY), 1)
        self.sigmas = np.sqrt(self._inflation) / self._roots
        self.is_significant = self.gains > self._limit * self._inflation

    @property
    def clarity(self) -> float:
        """What the best candidate explains, against what it does not."""
        return float(self.gains.max()) / max(self.misfit, 1)

    def ranking(self) -> list[int]:
        """Return the significant candidates, the best first."""
        significant = np.flatnonzero(self.is_significant)
        if not significant.size:
            return []
        # A candidate just short of the limit is still as good as a leader just past it.
        is_listed = self.rivals(int(significant[np.argmax(self.gains[significant])]), strictly=True)
        is_listed[significant] = True
        handicaps = np.array([one.handicap for one in self._candidates])
        # A wrong sign or unit is common in an instrument, but not in a model's constant.
        is_drastic = (self._values != 0) & (np.abs(self.changes) > np.abs(self._values))
        is_drastic &= [one.kind == "constant" for one in self._candidates]
        scale = max(self.misfit, 1) * float(self._inflation[np.argmax(self.gains)])
        merits = self.gains / scale - handicaps - 2 * UNUSUAL * is_drastic
        return [place for place in np.argsort(-merits, kind="stable").tolist() if is_listed[place]]

    def correlations(self, leader: int) -> Array:
        """Return the cosine between each candidate's derivative and the leader's."""
        products = self._gram @ self._mixture[:, [leader]].toarray()[:, 0] @ self._mixture
        return np.asarray(products / self._roots / self._roots[leader])

    def duplicates(self, leader: int) -> Mask:
        """Tell which candidates do just what the leader does."""
        return np.asarray(1 - self.correlations(leader) ** 2 < _SAME)

    def near(self, leader: int) -> Mask:
        """Tell which candidates might beat the leader, were it not for the linearisation."""
        return np.asarray(self.rivals(leader) | (self.gains > _NEAR * self.gains[leader]))

    def rivals(self, leader: int, *, strictly: bool = False) -> Mask:
        """Tell which candidates would leave the leader nothing significant to explain.

        Unless `strictly`, a misfit that no candidate explains counts as more noise.
        """
        cosines = self.correlations(leader)
        left = (self._z[leader] - cosines * self._z) ** 2 / np.maximum(1 - cosines**2, _SAME)
        limit = _TOLD_APART * (1 if strictly else max(self.misfit, 1) * self._inflation[leader])
        return np.asarray(((left < limit) | self.duplicates(leader)) & self._is_seen)

    def second(self, leader: int) -> int | None:
        """Return the best candidate that is still significant once the leader is freed."""
        cosines = self.correlations(leader)
        left = (self._z - cosines * self._z[leader]) ** 2 / np.maximum(1 - cosines**2, _SAME)
        left[self.duplicates(leader)] = 0
        is_significant = left > self._limit * self._inflation
        merits = left - [one.handicap for one in self._candidates]
        best = int(np.argmax(np.where(is_significant, merits, -math.inf)))
        return best if is_significant[best] else None


def clearest(stretches: list[Stretch], candidates: list[Assumption], mixture: csc_array) -> Scores:
    """Test on the whole log, or if a misfit remains, on the leading stretch that tells most.

    The effect of a large error grows until it is no longer linear in it.
    """
    whole = Scores(stretches[-1], candidates, mixture)
    if whole.misfit <= 1:
        return whole
    leading = [Scores(stretch, candidates, mixture, len(stretches)) for stretch in stretches[:-1]]
    telling = [scores for scores in (whole, *leading) if scores.ranking()]
    return max(telling, key=lambda scores: scores.clarity, default=whole)
