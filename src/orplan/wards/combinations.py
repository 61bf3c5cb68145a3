"""Ward combinations: how many patients a ward can take at each level of chance."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from orplan.domain import TOLERANCE, InputError
from orplan.estimate.values import Chances

LEVELS = range(3, 8)
MAX_COMBINATIONS = 200_000


class Combination(NamedTuple):
    counts: tuple[int, ...]
    """Patients at each chance of `level_chances`; the last are certain to be there."""
    risk: float
    maximal: bool
    """Nobody can be added, and nobody's chance can rise by a level."""


CombinationTables: TypeAlias = Mapping[tuple[int, int, float], Sequence[Combination]]
"""Maximal combinations that are already listed, by beds, levels and risk."""


def level_chances(levels: int) -> Chances:
    """The levels above zero [24]."""
    return np.arange(1, levels) / (levels - 1)


def display_index(uncertain_counts: Sequence[int], beds: int) -> int:
    """The thesis's row number [26]. Two combinations share one once a level holds more patients than beds."""
    return sum(count * (beds + 1) ** power for power, count in enumerate(reversed(uncertain_counts)))


@lru_cache(maxsize=8)
def feasible_combinations(beds: int, levels: int, risk: float) -> tuple[Combination, ...]:
    """Every combination that overflows the beds with a chance of at most `risk` [27], in order of counts."""
    if levels not in LEVELS or beds < 0 or not 0 <= risk < 1:
        raise InputError("ward combinations need 3 to 7 levels, 0 or more beds, and a risk from 0 to below 1")
    # Any `beds` patients fit, which refuses a large ward before anything is allocated.
    _check_size(math.comb(beds + levels - 1, levels - 1), beds, levels)
    counts, taken = np.zeros((1, 0), np.int64), np.eye(1, beds + 1)
    for chance in level_chances(levels):
        counts, taken = _add_level(counts, taken, chance, risk, levels)
    risks = dict(zip(map(tuple, counts.tolist()), np.maximum(1 - taken.sum(axis=1), 0).tolist(), strict=True))
    return tuple(Combination(row, risks[row], not any(map(risks.__contains__, _next_up(row)))) for row in sorted(risks))


def maximal_combinations(beds: int, levels: int, risk: float) -> tuple[Combination, ...]:
    """A day is feasible just if one of these has, for every level, as many patients at that level or higher."""
    return tuple(combination for combination in feasible_combinations(beds, levels, risk) if combination.maximal)


def _add_level(
    counts: NDArray[np.int64], taken: Chances, chance: float, risk: float, levels: int
) -> tuple[NDArray[np.int64], Chances]:
    """Extend each row by every number of patients that fits. `taken` holds the chances of 0 to `beds` taken beds."""
    all_taken: list[Chances] = []
    all_counts, size = [], 0
    while len(counts):
        size += len(counts)
        _check_size(size, taken.shape[1] - 1, levels)
        all_counts.append(np.column_stack([counts, np.full(len(counts), len(all_taken))]))
        all_taken.append(taken)
        taken = taken * (1 - chance) + np.pad(taken[:, :-1], ((0, 0), (1, 0))) * chance
        # The second test ends the loop for a risk within the tolerance of 1.
        fits = (1 - taken.sum(axis=1) <= risk + TOLERANCE) & (taken.sum(axis=1) > TOLERANCE)
        counts, taken = counts[fits], taken[fits]
    return np.concatenate(all_counts), np.concatenate(all_taken)


def _next_up(counts: tuple[int, ...]) -> list[tuple[int, ...]]:
    """With one more patient at the lowest level, or with one patient a level higher."""
    raised = [(*counts[:k], counts[k] - 1, counts[k + 1] + 1, *counts[k + 2 :]) for k in range(len(counts) - 1)]
    return [(counts[0] + 1, *counts[1:]), *raised]


def _check_size(size: int, beds: int, levels: int) -> None:
    if size > MAX_COMBINATIONS:
        raise InputError(
            f"{beds} beds at {levels} levels make more than {MAX_COMBINATIONS:,} ward combinations; "
            "choose fewer levels, or the exact ward model"
        )
