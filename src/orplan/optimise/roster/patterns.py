"""Every surgeon's patterns, by type of patient rather than by patient, listed a size at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from orplan.domain import TOLERANCE, InputError
from orplan.estimate.values import CaseType
from orplan.optimise.roster.question import Question
from orplan.optimise.roster.values import OVERTIME_RISK
from orplan.patterns.spectra import Spectra

Whole = NDArray[np.int64]
MAX_PATTERNS = 3_000_000
_BATCH = 512


class Patterns:
    """A row for each pattern that keeps [3, 4], and [5] in the longest block."""

    def __init__(self, question: Question) -> None:
        self.kinds = kinds = list(question.stock)
        self.stock = np.array(list(question.stock.values()))
        self.needs_ward = np.array([question.estimates.stay(kind).needs_ward for kind in kinds], np.int64)
        self.lengths = sorted({block.minutes for block in question.blocks})
        self._spectra = Spectra.of(replace(question.department, blocks=question.blocks), question.estimates.durations)
        self._cases = self._spectra.cases[[self._spectra.index[CaseType.of(kind)] for kind in kinds]]
        self._listed = 0
        most = question.department.settings.block.max_patients
        batches, counts = [], []
        for surgeon, share in question.shares.items():
            own = np.flatnonzero([kind.surgeon == surgeon for kind in kinds])
            found = [
                (members[kept], shortest[kept])
                for members, shortest in self._by_size(own, most)
                for kept in [is_balanced(self.needs_ward[members].sum(axis=1), members.shape[1], share)]
            ]
            batches += found
            counts.append(sum(len(shortest) for _, shortest in found))
        self.surgeon = np.repeat(np.arange(len(counts)), counts)
        self.shortest = np.concatenate([shortest for _, shortest in batches])
        """The position in `lengths` of the shortest block that the pattern may fill."""
        self.size = np.concatenate([np.full(len(members), members.shape[1]) for members, _ in batches])
        types = np.concatenate([members.ravel() for members, _ in batches])
        starts = np.concatenate([[0], np.cumsum(self.size)])
        self.holds = csr_array((np.ones(len(types)), types, starts), shape=(len(self.size), len(kinds)))
        """How many patients of each type a pattern holds."""
        self.holds.sum_duplicates()
        self.inpatients = (self.holds @ self.needs_ward).astype(np.int64)
        self._by_surgeon = [self._dense(surgeon) for surgeon in range(len(counts))]

    def fitting(self, surgeon: int, length: int) -> tuple[Whole, Whole, NDArray[np.float64]]:
        """The surgeon's patterns for a block of that length, the surgeon's types, and how many of each they hold."""
        rows, types, holds = self._by_surgeon[surgeon]
        count = np.searchsorted(self.shortest[rows], length, side="right")
        return rows[:count], types, holds[:count]

    def _dense(self, surgeon: int) -> tuple[Whole, Whole, NDArray[np.float64]]:
        rows = np.flatnonzero(self.surgeon == surgeon)
        rows = rows[np.argsort(self.shortest[rows], kind="stable")]
        holds = self.holds[rows]
        types = np.unique(holds.indices)
        return rows, types, holds[:, types].toarray()

    def members(self, pattern: int) -> Whole:
        span = slice(*self.holds.indptr[pattern : pattern + 2])
        return np.repeat(self.holds.indices[span], self.holds.data[span].astype(np.int64))

    def risk(self, pattern: int, minutes: int) -> float:
        cases = [self._spectra.index[CaseType.of(self.kinds[member])] for member in self.members(pattern)]
        return self._spectra.risks(np.array(cases), minutes).risk

    def _by_size(self, own: Whole, most: int) -> Iterator[tuple[Whole, Whole]]:
        """Risk only grows, so a pattern over the limit is not extended. A single patient may fill any block."""
        members = own[:, None]
        yield members, np.zeros(len(own), np.int64)
        for _ in range(most - 1):
            if not len(members):
                return
            grown = [self._grow(members[first : first + _BATCH], own) for first in range(0, len(members), _BATCH)]
            members, shortest = (np.concatenate(part) for part in zip(*grown, strict=True))
            yield members, shortest

    def _grow(self, members: Whole, own: Whole) -> tuple[Whole, Whole]:
        """Each pattern with one more patient, of its last type or a later one."""
        totals = self._cases[members[:, 0]] * self._spectra.turnover ** members.shape[1]
        for column in members.T[1:]:
            totals *= self._cases[column]
        on_time = np.array([(totals @ (self._cases[own] * self._spectra.on_time[m][0]).T).real for m in self.lengths])
        too_short = (1 - on_time > OVERTIME_RISK + TOLERANCE).sum(axis=0)
        in_stock = (members[:, :, None] == own).sum(axis=1) < self.stock[own]
        rows, added = np.nonzero((too_short < len(self.lengths)) & in_stock & (own >= members[:, -1:]))
        self._listed += len(rows)
        if self._listed > MAX_PATTERNS:
            raise InputError(
                f"these waiting lists make more than {MAX_PATTERNS:,} patterns; choose a smaller list size"
            )
        return np.column_stack([members[rows], own[added]]), too_short[rows, added]


def is_balanced(inpatients: Whole, patients: int, share: float) -> NDArray[np.bool_]:
    """[4]"""
    balanced: NDArray[np.bool_] = np.abs(inpatients - np.ceil(share * patients - 1e-9)) <= 1
    return balanced
