"""The time from a start to an end: timestamps, times of day, or offsets from some origin."""

import datetime as dt
from typing import TypeAlias

from orplan.files.dates import Calendar
from orplan.files.limits import OFFSET_SECONDS
from orplan.files.sheet import Sheet

Moment: TypeAlias = dt.datetime | dt.time | int
"""An int is an offset in seconds."""

_ORDINARY_DAY = dt.date(2001, 1, 10)  # no clock changed, for times that come without a date


def read_moments(sheet: Sheet, name: str, *, required: bool = False) -> list[Moment | None]:
    """A column with a unit holds offsets."""
    if name in sheet.units and (name in sheet.mapping.sources() or not any(":" in cell for cell in sheet.cells[name])):
        return list(sheet.amounts(name, OFFSET_SECONDS, required=required))
    return list(sheet.read(name, sheet.calendar.time, required=required))


def span(start: Moment, end: Moment, day: dt.date | None, calendar: Calendar) -> tuple[float, float]:
    """Both ends in seconds on one scale, so that a clock change between them does not count."""
    if isinstance(start, int) or isinstance(end, int):
        if not (isinstance(start, int) and isinstance(end, int)):
            raise ValueError("start and end must both have a unit, or neither")
        origin = day.toordinal() * 86400 if day else 0
        return origin + start, origin + end
    if isinstance(start, dt.time):
        if day is None and isinstance(end, dt.datetime):
            day = end.date() - dt.timedelta(end.time() < start.replace(tzinfo=None))
        start = calendar.at(day or _ORDINARY_DAY, start)
    began = start.timestamp()
    if isinstance(end, dt.datetime):
        return began, _not_before(end, began)
    ended = _not_before(calendar.at(start.date(), end), began)
    if ended < began:  # past midnight
        ended = calendar.at(start.date() + dt.timedelta(1), end).timestamp()
    return began, ended


def _not_before(end: dt.datetime, began: float) -> float:
    """In the hour that autumn repeats, an end before the start is the second of the two."""
    ended = end.timestamp()
    return ended if ended >= began else end.replace(fold=1).timestamp()


def whole_minutes(seconds: float) -> int:
    return int((seconds + 30) // 60)
