"""People: those waiting for surgery, those in a bed, and past cases."""

import datetime as dt
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Priority(StrEnum):
    URGENT = "urgent"
    SOON = "soon"
    ROUTINE = "routine"


class Unit(StrEnum):
    WARD = "ward"
    ICU = "icu"


@dataclass(frozen=True, slots=True)
class Patient:
    """One row of the waiting list. `ward` and `icu` are None where nobody has said."""

    patient_id: str
    surgeon: str
    procedure: str
    registered: dt.date | None = None
    priority: Priority = Priority.ROUTINE
    ward: bool | None = None
    icu: bool | None = None
    equipment: frozenset[str] = frozenset()
    planned_min: int | None = None
    earliest: dt.date | None = None
    latest: dt.date | None = None
    unavailable: frozenset[dt.date] = frozenset()
    pinned_date: dt.date | None = None
    pinned_room: str | None = None
    semi_acute: bool = False
    """Arrived, urgent or soon, while the schedule ran."""


@dataclass(frozen=True, slots=True)
class Inpatient:
    """Somebody in a bed on the department's first open day. The bed is free again on `expected_discharge`."""

    patient_id: str
    procedure: str
    surgery_date: dt.date
    unit: Unit
    expected_discharge: dt.date | None = None


class Case(NamedTuple):
    """One past operation. A tuple, because a history may hold a million."""

    procedure: str
    duration_min: int
    surgeon: str | None = None
    date: dt.date | None = None
    turnover_min: int | None = None
    icu_days: int | None = None
    ward_days: int | None = None
    registered: dt.date | None = None
