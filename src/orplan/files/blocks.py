"""Operating time: dated blocks, a repeating roster, and the horizon that they span."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from orplan.domain import Block, Finding, InputError, Roster, RosterBlock, Settings, Slot
from orplan.domain.block import DEFAULT_START
from orplan.domain.settings import MAX_HORIZON_DAYS
from orplan.files import clock, values
from orplan.files.dates import Calendar
from orplan.files.limits import BLOCK_MINUTES, MAX_CYCLE_WEEKS, MAX_ROWS
from orplan.files.names import Names
from orplan.files.sheet import Sheet
from orplan.files.spans import Moment, read_moments, read_spans, whole_minutes
from orplan.files.text import fold, shown

CLOSED = "closed"
DEFAULT_DAYS = 28
_OPEN_TO_ALL = ("open", "any", "all")


@dataclass
class Timetable:
    """The rows of `blocks`. A closed one has 0 minutes."""

    dated: dict[Slot, Block] = field(default_factory=dict)
    repeating: list[RosterBlock] = field(default_factory=list)
    closed: dict[Slot, int] = field(default_factory=dict)
    """The index of each dated row that is closed."""

    @property
    def weeks(self) -> int:
        return max((block.week or 1 for block in self.repeating), default=1)

    def horizon(self, settings: Settings) -> tuple[dt.date, int]:
        dates = [] if self.repeating else [slot.date for slot in self.dated]
        if settings.start is None and self.weeks > 1:
            raise InputError([Finding("`start` is needed, to tell which is week 1 of the roster", "settings.toml")])
        start = settings.start or min(dates, default=None) or clock.coming_monday(clock.today(settings.timezone))
        days = (max(dates) - start).days + 1 if dates and max(dates) >= start else max(DEFAULT_DAYS, 7 * self.weeks)
        if settings.days is None and days > MAX_HORIZON_DAYS:
            cause = f"the blocks run from {start} to {max(dates)}, more than {MAX_HORIZON_DAYS} days"
            raise InputError([Finding(f"{cause}; set `start` and `days`", "settings.toml")])
        return start, settings.days or days

    def roster(self, start: dt.date) -> Roster | None:
        open_blocks = tuple(block for block in self.repeating if block.minutes)
        return Roster(start, self.weeks, open_blocks) if self.repeating else None

    def blocks(self, start: dt.date, days: int) -> tuple[Block, ...]:
        """The horizon's blocks by date; a dated row takes the place of the roster's."""
        roster = self.roster(start)
        if roster and sum(days / 7 / (roster.weeks if block.week else 1) for block in roster.blocks) > MAX_ROWS:
            raise InputError(f"the roster makes more than {MAX_ROWS:,} blocks in {days} days")
        blocks = {block.slot: block for block in roster.unroll(start, days)} if roster else {}
        blocks |= {slot: block for slot, block in self.dated.items() if 0 <= (slot.date - start).days < days}
        return tuple(sorted((block for block in blocks.values() if block.minutes), key=lambda block: block.date))


def read_timetable(sheet: Sheet, names: Names) -> Timetable:
    dates, weekdays, weeks = _days(sheet)
    rooms = sheet.read("room", names.rooms.one, required=True, is_name=True)
    starts = read_moments(sheet, "start", required="minutes" not in sheet.cells)
    lengths = _minutes(sheet, starts, dates)
    surgeons = sheet.read("surgeons", lambda text: _owners(text, names), is_name="NA" in names.surgeons)
    equipment = sheet.read("equipment", names.equipment.several)
    if "surgeons" not in sheet.cells:
        sheet.notes.append("no column names surgeons, so every block is open to all")
    timetable = Timetable()
    seen: dict[tuple[object, str], dict[int | None, int]] = {}
    for index, (date, weekday, room, minutes) in enumerate(zip(dates, weekdays, rooms, lengths, strict=True)):
        if index in sheet.faults or room is None or minutes is None:
            continue
        week = None if date else weeks[index]
        earlier = seen.setdefault((date or weekday, room), {})
        twin = next((row for other, row in earlier.items() if None in (week, other) or week == other), None)
        if twin is not None:
            cause = f"{shown(room)} has a block that day in row {sheet.numbers[twin]}"
            sheet.fault(index, "room", f"{cause}; for two lists a day, name two rooms, such as OR1-am and OR1-pm")
        earlier[week] = index
        rest = (
            _time_of_day(starts[index], date, sheet.calendar),
            surgeons[index] or frozenset(),
            equipment[index] or frozenset(),
        )
        if date:
            timetable.dated[Slot(date, room)] = Block(date, room, minutes, *rest)
            if not minutes:
                timetable.closed[Slot(date, room)] = index
        elif weekday is not None:
            timetable.repeating.append(RosterBlock(weekday, room, minutes, week, *rest))
    return timetable


def _days(sheet: Sheet) -> tuple[list[dt.date | None], list[int | None], list[int | None]]:
    """Each row's date, or else its weekday and week. Beside a date, those two are only remarks."""
    if "date" not in sheet.cells and any(re.search(r"\d\d.*\d\d", cell) for cell in sheet.cells["weekday"]):
        sheet.cells["date"], sheet.headers["date"] = sheet.cells.pop("weekday"), sheet.headers.pop("weekday")
        sheet.settle_dates(sheet.calendar.zone.key)  # a column called Day may hold either
    dates = sheet.dates("date", required="weekday" not in sheet.cells)
    for name in sheet.cells.keys() & {"weekday", "week"}:
        sheet.cells[name] = ["" if date else cell for date, cell in zip(dates, sheet.cells[name], strict=True)]
    weekdays = sheet.read("weekday", values.weekday)
    for index, (date, weekday) in enumerate(zip(dates, weekdays, strict=True)):
        if date is None and weekday is None and index not in sheet.faults:
            sheet.fault(index, "weekday", "a date or a weekday is needed")
    return dates, weekdays, sheet.read("week", _week)


def _week(text: str) -> int | None:
    if fold(text) in ("all", "every"):
        return None
    number = re.fullmatch(r"(?:week|wk|w)? ?(\d\d?)(?:[.,]0+)?(?:e\+?0+)?", fold(text))
    if not number or not 1 <= int(number[1]) <= MAX_CYCLE_WEEKS:
        raise ValueError(f"{shown(text)} is not one week of the cycle, 1 to {MAX_CYCLE_WEEKS}; blank means every week")
    return int(number[1])


def _minutes(sheet: Sheet, starts: Sequence[Moment | None], dates: list[dt.date | None]) -> list[int | None]:
    if "minutes" in sheet.cells:
        amount = sheet.amount_parser("minutes", BLOCK_MINUTES)
        return sheet.read("minutes", lambda text: 0 if fold(text) == CLOSED else amount(text), required=True)
    sheet.notes.append(f"minutes is the time from {sheet.headers['start']} to {sheet.headers['end']}")
    lengths: list[int | None] = [None] * len(sheet)
    for index, times in enumerate(read_spans(sheet, starts, dates, required=True)):
        lengths[index] = minutes = whole_minutes(times[1] - times[0]) if times else None
        if minutes is not None and not BLOCK_MINUTES.low <= minutes <= BLOCK_MINUTES.high:
            sheet.fault(index, "end", f"{minutes:,} minutes from the start is {values.outside(BLOCK_MINUTES)}")
        elif minutes and _is_morning_until_tomorrow(starts[index], minutes):
            cause = f"this makes {minutes / 60:.3g} hours, past midnight; use the 24-hour clock, or give minutes"
            sheet.fault(index, "end", cause)
    return lengths


def _is_morning_until_tomorrow(start: Moment | None, minutes: int) -> bool:
    """As from 8:30 to 4:30, where the afternoon is meant."""
    return isinstance(start, dt.time) and start.hour <= 12 and 60 * start.hour + start.minute + minutes > 24 * 60


def _owners(text: str, names: Names) -> frozenset[str]:
    if fold(text) in _OPEN_TO_ALL and text not in names.surgeons:
        return frozenset()
    return names.surgeons.several(text)


def _time_of_day(start: Moment | None, date: dt.date | None, calendar: Calendar) -> dt.time:
    if isinstance(start, int):
        return dt.time(start // 3600 % 24, start // 60 % 60)
    if isinstance(start, float):
        return calendar.local(start).time()
    if start is None:
        return DEFAULT_START
    return calendar.at(date, start).time() if date else start.replace(tzinfo=None)
