"""Linear inequalities that every schedule within the bed limits keeps."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from orplan.domain import TOLERANCE, Unit
from orplan.optimise import rules
from orplan.optimise.search.encode import Encoding
from orplan.optimise.search.layout import ADMISSIONS, FORBIDDEN, ICU, UNITS, WARD, Rows
from orplan.wards.occupancy import occupancy

_LEVELS = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


class BedRow(NamedTuple):
    """On one day, the weights of the patients' chances add up to at most `most`."""

    day: int
    weights: Rows
    """[stay type, day after surgery]"""
    most: float


@lru_cache(256)
def most_expected(beds: int, risk: float, patients: int) -> float:
    """No so many patients with more expected beds than this are within the limit.

    For a given mean, the tail is least when some are certain and the others have one chance or none (Hoeffding 1956).
    """
    from scipy.special import betaincinv

    most = float(min(beds, patients))
    for certain in range(min(beds, patients) + 1):
        others = np.arange(beds - certain + 1, patients - certain + 1)
        chance = betaincinv(beds - certain + 1, others - beds + certain, risk)
        most = max(most, certain + float((others * chance).max(initial=0)))
    return most


def most_at_level(in_bed: Rows, level: float, beds: int, risk: float, patients: int) -> int:
    """How many patients of at least this chance can join those in bed."""
    taken = occupancy(in_bed)
    for count in range(patients):
        taken = np.convolve(taken, (1 - level, level))[: beds + 1]
        if 1 - taken.sum() > risk:
            return count
    return patients


def bed_rows(encoding: Encoding, *, ward: bool) -> Iterator[BedRow]:
    """The ICU's rows are few and near exact. The ward's make the relaxation several times larger."""
    model = encoding.model
    limits = model.bed_days.reshape(UNITS, -1)
    for unit in (ADMISSIONS, ICU, WARD) if ward else (ADMISSIONS, ICU):
        for day in np.flatnonzero(limits["max_expected"][unit] < FORBIDDEN).tolist():
            limit = limits[unit, day]
            yield BedRow(day, model.stays[:, unit], limit["max_expected"] - limit["inpatients"] + TOLERANCE)
    for unit, name in ((ICU, Unit.ICU), (WARD, Unit.WARD))[: 1 + ward]:
        stays, patients = model.stays[:, unit], int((model.stay_days[model.patients["stay"], unit] > 0).sum())
        in_bed = {(d - encoding.origin).days: c for d, c in rules.bed_chances(encoding.problem, {}, name).items()}
        for day in np.flatnonzero(limits["max_risk"][unit] + TOLERANCE < 1).tolist():
            beds, risk = int(limits["beds"][unit, day]), float(limits["max_risk"][unit, day]) + TOLERANCE
            there = in_bed.get(day, np.zeros(0))
            counts = _level_counts(tuple(there), beds, risk, patients)
            yield from (BedRow(day, stays >= level, count) for count, level in counts.items() if count < patients)
            if ward:
                yield BedRow(day, stays, most_expected(beds, risk, patients + len(there)) - there.sum() + TOLERANCE)


@lru_cache(256)
def _level_counts(in_bed: tuple[float, ...], beds: int, risk: float, patients: int) -> dict[int, float]:
    """For each count, the lowest level that allows no more."""
    return {most_at_level(np.array(in_bed), level, beds, risk, patients): level for level in _LEVELS}
