"""Durations at three levels (surgeon's procedure, procedure, department), and how much each level varies.

Variances are estimated from the history by moments. Each starts from a typical value that counts as a few
observations, so that a history of a dozen cases gives sensible answers too.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orplan.estimate.history import History, Whole

Reals: TypeAlias = NDArray[np.float64]

RECENT_CASES = 200
"""Of each surgeon and procedure."""
CASE_SPREAD, SURGEON_SPREAD, PROCEDURE_SPREAD = 0.25, 0.10, 0.60
"""Typical standard deviations on the scale: between cases, surgeons and procedures."""
SPREAD_CASES = 8
"""The department's spread counts as this many cases of a procedure."""
_TYPICAL_WEIGHT = 3
_MIX_PROCEDURES = 2
_POWER, _PIVOT_MINUTES = 0.25, 120
_FURTHEST = 5
"""A case counts as at most five times, and at least a fifth of, its procedure's median: more is likely a slip."""


def to_scale(minutes: ArrayLike) -> Reals:
    """A fourth root (Box–Cox). On a logarithmic scale long operations vary less than short ones, and lean left."""
    return ((np.asarray(minutes, np.float64) / _PIVOT_MINUTES) ** _POWER - 1) / _POWER


def to_minutes(scaled: Reals) -> Reals:
    return _PIVOT_MINUTES * np.maximum(1 + _POWER * scaled, 0) ** (1 / _POWER)


def centre_for_mean(minutes: int, variance: float) -> float:
    """The centre of a normal distribution on the scale whose mean is `minutes`: the root of its fourth moment."""
    spread = _POWER**2 * variance
    square = np.sqrt(6 * spread**2 + minutes / _PIVOT_MINUTES) - 3 * spread
    return float((np.sqrt(max(square, 0)) - 1) / _POWER)


class Belief(NamedTuple):
    """A normal belief about a mean on the scale."""

    mean: float
    variance: float

    def updated(self, means: Reals, variances: Reals) -> "Belief":
        """After independent, noisy readings of that mean."""
        precision = 1 / self.variance + (1 / variances).sum()
        return Belief(float((self.mean / self.variance + (means / variances).sum()) / precision), float(1 / precision))


class Levels:
    """A pair is one surgeon's recent cases of one procedure. Pairs are ordered by procedure."""

    def __init__(self, history: History) -> None:
        self._surgeons = max(len(history.surgeons), 1)
        keys = history.procedure * self._surgeons + history.surgeon
        rows = _latest(keys)
        scaled = to_scale(_tamed(np.maximum(history.minutes[rows], 1), history.procedure[rows]))
        pairs, pair, self.cases = np.unique(keys[rows], return_inverse=True, return_counts=True)
        self.procedure, self.surgeon = np.divmod(pairs, self._surgeons)
        self.mean: Reals = np.bincount(pair, scaled) / self.cases
        self._residuals = scaled - self.mean[pair]
        self._size = self.cases[pair]
        self._first_row = np.append(0, np.cumsum(self.cases))

        self.freedom = np.bincount(self.procedure, self.cases - 1)
        squares = np.bincount(self.procedure[pair], self._residuals**2)
        # Common procedures are the most uniform, so they must not outvote the rare ones that do the borrowing.
        votes = self.freedom / (self.freedom + SPREAD_CASES)
        self.case_variance = _blend(squares / np.maximum(self.freedom, 1), votes, CASE_SPREAD, 1)
        self.variance: Reals = (squares + SPREAD_CASES * self.case_variance) / (self.freedom + SPREAD_CASES)
        self.noise: Reals = self.variance[self.procedure] / self.cases
        self.surgeon_variance = self._between_surgeons()

        self._overall = float(self.mean.mean()) if len(pairs) else 0.0
        self._mix_count = np.bincount(self.surgeon, minlength=self._surgeons)
        self._mix_sum = np.bincount(self.surgeon, self.mean - self._overall, self._surgeons)
        self.procedure_variance = self._between_procedures()

    def pairs_of(self, procedure: int) -> slice:
        first, end = np.searchsorted(self.procedure, [procedure, procedure + 1])
        return slice(int(first), int(end))

    def residuals(self, pairs: slice) -> Reals:
        """How far each case lay from its pair's mean, corrected for having pulled that mean towards itself."""
        rows = slice(self._first_row[pairs.start], self._first_row[pairs.stop])
        size = self._size[rows]
        corrected: Reals = self._residuals[rows][size > 1] * np.sqrt(size[size > 1] / (size[size > 1] - 1))
        return corrected

    def case_mix(self, surgeon: int | None, without: Reals) -> Belief:
        """What to expect of a procedure from the surgeon's other ones; `without` holds the means to leave out."""
        shift = 0.0
        if surgeon is not None:
            total = self._mix_sum[surgeon] - (without - self._overall).sum()
            shift = total / (self._mix_count[surgeon] - len(without) + _MIX_PROCEDURES)
        return Belief(self._overall + shift, self.procedure_variance)

    def _between_surgeons(self) -> float:
        neighbours = np.flatnonzero(self.procedure[1:] == self.procedure[:-1])
        noise = (self.noise[neighbours] + self.noise[neighbours + 1]) / 2
        gaps = (self.mean[neighbours] - self.mean[neighbours + 1]) ** 2 / 2
        votes = (SURGEON_SPREAD**2 / (SURGEON_SPREAD**2 + noise)) ** 2
        return _blend(gaps - noise, votes, SURGEON_SPREAD, _TYPICAL_WEIGHT)

    def _between_procedures(self) -> float:
        own = self.mean - self._overall
        expected = (self._mix_sum[self.surgeon] - own) / (self._mix_count[self.surgeon] - 1 + _MIX_PROCEDURES)
        votes = 1 / np.bincount(self.procedure)[self.procedure]
        excess = (own - expected) ** 2 - self.noise - self.surgeon_variance
        return _blend(excess, votes, PROCEDURE_SPREAD, _TYPICAL_WEIGHT)


def _blend(variances: Reals, votes: Reals, typical_spread: float, typical_votes: float) -> float:
    return float((max(float(variances @ votes), 0) + typical_votes * typical_spread**2) / (votes.sum() + typical_votes))


def _latest(keys: Whole) -> Whole:
    """The last rows of each key, in order of key."""
    order = np.argsort(keys, kind="stable")
    end = np.searchsorted(keys[order], keys[order], side="right")
    return order[end - np.arange(len(keys)) <= RECENT_CASES]


def _tamed(minutes: Whole, procedure: Whole) -> Reals:
    counts = np.bincount(procedure)
    medians = minutes[np.lexsort((minutes, procedure))][np.cumsum(counts) - (counts + 1) // 2][procedure]
    tamed: Reals = np.clip(minutes, medians / _FURTHEST, medians * _FURTHEST)
    return tamed
