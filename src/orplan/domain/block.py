"""Operating time: blocks, the roster that repeats them, and the schedule that fills them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

DEFAULT_START = dt.time(8)


class Slot(NamedTuple):
    """What names a block."""

    date: dt.date
    room: str


@dataclass(frozen=True, slots=True)
class Block:
    """One operating room on one day. With no surgeons named it is open to all."""

    date: dt.date
    room: str
    minutes: int
    start: dt.time = DEFAULT_START
    surgeons: frozenset[str] = frozenset()
    equipment: frozenset[str] = frozenset()

    @property
    def slot(self) -> Slot:
        return Slot(self.date, self.room)


@dataclass(frozen=True, slots=True)
class RosterBlock:
    """A block that repeats. Monday is weekday 0; `week` counts from 1, and None means every week."""

    weekday: int
    room: str
    minutes: int
    week: int | None = None
    start: dt.time = DEFAULT_START
    surgeons: frozenset[str] = frozenset()
    equipment: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class Roster:
    """A cyclic timetable. Its week 1 is the Monday-to-Sunday week that holds `anchor`."""

    anchor: dt.date
    weeks: int
    blocks: tuple[RosterBlock, ...]

    def unroll(self, first: dt.date, days: int) -> tuple[Block, ...]:
        monday = self.anchor - dt.timedelta(self.anchor.weekday())
        return tuple(
            Block(day, block.room, block.minutes, block.start, block.surgeons, block.equipment)
            for day in (first + dt.timedelta(offset) for offset in range(days))
            for block in self.blocks
            if block.weekday == day.weekday() and block.week in (None, (day - monday).days // 7 % self.weeks + 1)
        )


Schedule: TypeAlias = Mapping[str, Slot]
"""Each scheduled patient's block, by patient id."""


def patients_by_slot(schedule: Schedule) -> dict[Slot, list[str]]:
    """The used blocks in order of date and room, each with its patients' ids."""
    lists = defaultdict(list)
    for patient_id, slot in schedule.items():
        lists[slot].append(patient_id)
    return dict(sorted(lists.items()))
