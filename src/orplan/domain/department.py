"""A department: everything that is known before a schedule is made."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from orplan.domain.block import Block, Roster, Slot
from orplan.domain.patient import Case, Inpatient, Patient, Unit
from orplan.domain.settings import Settings


class Absence(NamedTuple):
    surgeon: str
    date: dt.date


@dataclass(frozen=True, slots=True)
class BedCount:
    """Staffed beds from `first` to `last` (None: from then on), in place of the settings' figure."""

    unit: Unit
    beds: int
    first: dt.date
    last: dt.date | None = None


@dataclass(frozen=True)
class Department:
    """The horizon is `days` days from `start`, and every block lies within it.

    `waiting_list` holds everybody to be planned, with a date or without; `arrivals` are not yet known to the planner.
    A scheduled patient who is also among `inpatients` or `discharged` takes beds by that record alone.
    """

    settings: Settings
    start: dt.date
    days: int
    blocks: tuple[Block, ...] = ()
    waiting_list: tuple[Patient, ...] = ()
    arrivals: tuple[Patient, ...] = ()
    history: tuple[Case, ...] = field(default=(), repr=False)
    inpatients: tuple[Inpatient, ...] = ()
    roster: Roster | None = None
    today: dt.date | None = None
    """Once the schedule runs: this day and those before it are fixed."""
    absences: frozenset[Absence] = frozenset()
    bed_counts: tuple[BedCount, ...] = ()
    discharged: frozenset[str] = frozenset()

    @cached_property
    def patients(self) -> Mapping[str, Patient]:
        return {patient.patient_id: patient for patient in self.waiting_list}

    @cached_property
    def block_at(self) -> Mapping[Slot, Block]:
        return {block.slot: block for block in self.blocks}

    @cached_property
    def block_dates(self) -> tuple[dt.date, ...]:
        return tuple(sorted({block.date for block in self.blocks}))

    @property
    def end(self) -> dt.date:
        """The horizon's last day."""
        return self.start + dt.timedelta(self.days - 1)

    @property
    def census_date(self) -> dt.date:
        """The day on which `inpatients` are known to be in their beds."""
        return self.today or self.start

    def registered(self, patient: Patient) -> dt.date:
        return patient.registered or self.start - dt.timedelta(1)

    def target(self, patient: Patient) -> dt.date:
        return self.registered(patient) + dt.timedelta(self.settings.priority_days.of(patient.priority))

    def is_guest(self, patient: Patient) -> bool:
        """Whether the patient may join any surgeon's block."""
        return patient.semi_acute and self.settings.reschedule.join_any_block

    def beds(self, unit: Unit, day: dt.date) -> int | None:
        """Staffed beds on a day; None where the unit has no limit."""
        for count in reversed(self.bed_counts):
            if count.unit is unit and count.first <= day <= (count.last or day):
                return count.beds
        return self.settings.unit(unit).beds

    def with_arrivals(self) -> "Department":
        """The arrivals as ordinary patients, known in advance."""
        return replace(self, waiting_list=self.waiting_list + self.arrivals, arrivals=())
