"""A part of a filling to choose anew: a few of its blocks, and the likeliest columns for them."""

from collections.abc import Sequence

import numpy as np

from orplan.optimise.roster.choose import Choice
from orplan.optimise.roster.master import Column, Master
from orplan.optimise.scip import Numbers

FREED_LISTS = (4, 8)
OTHER_SURGEONS = 2
EMPTY_GROUPS = 3
COLUMNS_A_CLASS = 2
"""For each surgeon, group and number of inpatients."""
THRIFT = 0.1
"""Between equal numbers of patients, those who use up less leave room for a later gain."""
OWN_BLOCK = 0.02
"""And then surgeons keep the blocks that they have."""
_NOISE = 0.15
_HIGHEST_LIMIT = 0.7
"""Of the way from the safe linear limit to the highest. Few days beyond it keep the exact rule."""
_UNFIT = -1000.0


def neighbourhood(master: Master, filling: Sequence[Column], prices: Numbers, rng: np.random.Generator) -> Choice:
    patterns, rule = master.patterns, master.ward.rule
    freed = _freed(master, filling, rng)
    staying = [column for column in filling if column not in freed]
    taken, before = (master.matrix(columns).sum(axis=1) for columns in (staying, filling))
    # Where the exact rule lies between its two linear limits varies, so each round tries another place.
    limit = rule.safe + _HIGHEST_LIMIT * rng.random() * (rule.most - rule.safe) if master.ward.has_limit else np.inf
    bed_limits = np.maximum(before[master.rows.beds] + 1e-6, limit)
    empty = rng.permutation(np.flatnonzero(before[master.rows.blocks] < master.capacity))[:EMPTY_GROUPS]
    groups = sorted({group for _, group in freed}.union(empty.tolist()))
    absent = np.flatnonzero(before[master.rows.surgeon_weeks] == 0) // master.question.weeks
    others = [*rng.permutation(absent)[:OTHER_SURGEONS], *rng.permutation(len(master.surgeons))[:OTHER_SURGEONS]]
    surgeons = sorted({int(patterns.surgeon[pattern]) for pattern, _ in freed}.union(map(int, others)))

    prices = prices + rng.normal(0, _NOISE, (len(prices), 1))
    worth = 1 - rng.uniform(0.3, 1) * prices
    free_beds = bed_limits - taken[master.rows.beds]
    for day in {master.groups[group].day for group in groups}:
        worth[(master.ward.weights > np.roll(free_beds, -day)).any(axis=1), day] = _UNFIT
    busy = taken[master.rows.surgeon_days].reshape(len(master.surgeons), -1) > 0
    left = patterns.stock - taken[master.rows.stock]
    found = dict.fromkeys(freed)
    for surgeon in surgeons:
        open_groups = [
            g for g in groups if surgeon in master.groups[g].surgeons and not busy[surgeon, master.day_of[g]]
        ]
        found |= dict.fromkeys(_likeliest(master, surgeon, open_groups, left, worth))
    columns = list(found)
    return Choice(columns, _values(master, columns, prices), bed_limits, staying, freed)


def _freed(master: Master, filling: Sequence[Column], rng: np.random.Generator) -> list[Column]:
    """Lists near one day, or a few surgeons' lists, or any."""
    days = master.question.days
    first, surgeon_ranks = rng.integers(days), rng.permutation(len(master.surgeons))
    ranks = (
        [(master.day_of[group] - first) % days for _, group in filling],
        [surgeon_ranks[master.patterns.surgeon[pattern]] for pattern, _ in filling],
        [0] * len(filling),
    )[rng.integers(3)]
    order = np.argsort(np.array(ranks) + 1.5 * rng.random(len(filling)))
    return [filling[position] for position in order[: rng.integers(*FREED_LISTS, endpoint=True)]]


def _likeliest(master: Master, surgeon: int, groups: list[int], left: Numbers, worth: Numbers) -> list[Column]:
    patterns, columns = master.patterns, []
    for length in {master.groups[group].length for group in groups}:
        fitting, types, holds = patterns.fitting(surgeon, length)
        in_stock = (holds <= left[types]).all(axis=1)
        for inpatients in np.unique(patterns.inpatients[fitting]):
            alike = np.flatnonzero(in_stock & (patterns.inpatients[fitting] == inpatients))
            own = [group for group in groups if master.groups[group].length == length]
            for group, values in zip(own, worth[types][:, master.day_of[own]].T @ holds[alike].T, strict=True):
                best = (
                    np.argpartition(-values, COLUMNS_A_CLASS)[:COLUMNS_A_CLASS]
                    if len(alike) > COLUMNS_A_CLASS
                    else range(len(alike))
                )
                columns += [Column(int(fitting[alike[n]]), group) for n in best if values[n] > _UNFIT / 2]
    return columns


def _values(master: Master, columns: Sequence[Column], prices: Numbers) -> Numbers:
    patterns = master.patterns
    chosen, groups = np.array(columns, np.int64).reshape(-1, 2).T
    used_up = (patterns.holds[chosen] @ prices)[np.arange(len(columns)), master.day_of[groups]]
    owns = [
        any(master.surgeons[surgeon] in block.surgeons for block in master.groups[group].blocks)
        for surgeon, group in zip(patterns.surgeon[chosen], groups, strict=True)
    ]
    values: Numbers = patterns.size[chosen] - THRIFT * used_up + OWN_BLOCK * np.array(owns)
    return values
