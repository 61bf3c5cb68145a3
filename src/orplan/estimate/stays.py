"""From past stays to the chance of being in a bed on each day."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orplan.domain import Settings
from orplan.estimate.history import PastStays, Whole
from orplan.estimate.values import Chances, Stay, StayType


class Sample(NamedTuple):
    """Past stays, and their weight in a mixture."""

    stays: PastStays
    weight: float
    source: str


def still_there(lengths: Whole, days: int) -> Whole:
    """For each day j below `days`, how many of the lengths exceed j."""
    return len(lengths) - np.cumsum(np.bincount(np.clip(lengths, 0, days), minlength=days + 1))[:days]


def presence(stays: PastStays, days: int) -> tuple[Chances, Chances]:
    """The share of cases in the ward, and in the ICU, on each day."""
    in_icu = still_there(stays.icu, days)
    return (still_there(stays.icu + stays.ward, days) - in_icu) / stays.cases, in_icu / stays.cases


def trimmed(stay: Stay, negligible: float = 0.0) -> Stay:
    """Without the last days, which together hold at most the share `negligible` of either unit's bed-days."""
    days = 0
    for chances in (stay.ward, stay.icu):
        remaining = np.cumsum(chances[::-1])
        days = max(days, int(np.count_nonzero(remaining > negligible * chances.sum())))
    return replace(stay, ward=stay.ward[:days].copy(), icu=stay.icu[:days].copy())


def mixed_stay(samples: Sequence[Sample], days: int) -> Stay:
    """The first sample is the one that the stay is said to rest on."""
    ward, icu = np.zeros(days), np.zeros(days)
    ward_share = icu_share = 0.0
    for stays, weight, _ in samples:
        in_ward, in_icu = presence(stays, days)
        ward += weight * in_ward
        icu += weight * in_icu
        ward_share += weight * np.count_nonzero(stays.ward) / stays.cases
        icu_share += weight * np.count_nonzero(stays.icu) / stays.cases
    needs_ward, needs_icu = bool(ward_share >= 0.5), bool(icu_share >= 0.5)
    return Stay(
        np.minimum(ward, 1), np.minimum(icu, 1), needs_ward, needs_icu, samples[0].stays.cases, samples[0].source
    )


def assumed_sample(kind: StayType, settings: Settings) -> Sample:
    """The settings' days in each unit that the patient is known to need."""
    icu, ward = settings.icu_days if kind.icu else 0, settings.ward_days if kind.ward else 0
    return Sample(PastStays(np.array([icu]), np.array([ward])), 1.0, "the settings ward_days and icu_days")
