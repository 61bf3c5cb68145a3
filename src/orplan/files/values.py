"""Numbers, names and keywords in a cell. Each parser raises ValueError with the cause."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import TypeVar

from orplan.domain import Priority, Unit
from orplan.domain.column_settings import TimeUnit
from orplan.files.limits import MAX_TEXT, Range
from orplan.files.text import SPREADSHEET_ERRORS, fold, shown

T = TypeVar("T")

SECONDS: Mapping[TimeUnit, int] = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}


def spellings(words: Mapping[T, str]) -> dict[str, T]:
    return {word.strip(): meaning for meaning, listed in words.items() for word in listed.split(",")}


_UNIT_SPELLINGS: Mapping[TimeUnit, str] = {
    "seconds": "s, sec, secs, second, seconds",
    "minutes": "m, min, mins, minute, minutes",
    "hours": "h, hr, hrs, hour, hours",
    "days": "d, day, days, night, nights",
}
UNIT_WORDS = spellings(_UNIT_SPELLINGS)
_YES_NO = spellings(
    {
        True: "yes, y, true, t, 1, 1.0, x, ✓, ✔, ja, j, já, oui, si, sí, sim, wahr, vrai",
        False: "no, n, false, f, 0, 0.0, nein, nei, nej, nee, non, não, falsch, faux",
    }
)
_PRIORITIES = spellings(
    {
        Priority.URGENT: "urgent",
        Priority.SOON: "soon, semi urgent, semiurgent",
        Priority.ROUTINE: "routine, non urgent, nonurgent",
    }
)
_UNITS = spellings({Unit.WARD: "ward", Unit.ICU: "icu, itu, intensive care, critical care"})
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_WEEKDAYS = {f"{day}s"[:length].lower(): index for index, day in enumerate(WEEKDAYS) for length in range(2, 11)}

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,3})?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?|(\d{1,2}) ?h(?:rs?|ours?)? ?([0-5]?\d) ?(?:m|mins?|minutes)?")
_WITH_UNIT = re.compile(r"(.*\d) ?([a-z]+)\.?")


def name(text: str) -> str:
    if len(text) > MAX_TEXT:
        raise ValueError(f"{shown(text)} is longer than {MAX_TEXT} characters")
    if text in SPREADSHEET_ERRORS:
        raise ValueError(f"{text} is a spreadsheet's error, not a value")
    return text


def identifier(text: str) -> str:
    if re.fullmatch(r"\d[.,]\d+E\+\d\d", text):
        raise ValueError(f"a spreadsheet has rounded this id to {text}; export the column as text")
    return name(text)


def _keyword(text: str, words: Mapping[str, T], expected: str) -> T:
    word = fold(text).rstrip(".").replace("-", " ").replace("_", " ")
    if word not in words:
        raise ValueError(f"{shown(text)} is not {expected}")
    return words[word]


def yes_no(text: str) -> bool:
    return _keyword(text, _YES_NO, "yes or no")


def priority(text: str) -> Priority:
    return _keyword(text, _PRIORITIES, "urgent, soon or routine; `values` in [columns] translates other codes")


def unit(text: str) -> Unit:
    return _keyword(text, _UNITS, "ward or icu")


def weekday(text: str) -> int:
    return _keyword(text, _WEEKDAYS, "a weekday's name, such as Monday or Mon")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that a column's unmistakable numbers use, if they agree."""
    marks = {match[1] for cell in cells if (match := re.search(r"\d([.,])(\d{1,2}|\d{4,})\s*$", cell))}
    return marks.pop() if len(marks) == 1 else None


def _readings(text: str, decimal: str | None) -> list[float]:
    """What a number may mean: 1,234 has two readings until the decimal mark is known."""
    plain = [float(text.replace(",", "."))] if _PLAIN.fullmatch(text) else []
    if not (grouped := _GROUPED.fullmatch(text)) or (plain and decimal == grouped[1]):
        return plain
    whole = float(text.replace(grouped[1], "").replace(",", "."))
    return [whole] if decimal else [*plain, whole]


def amount(text: str, allowed: Range, written_in: TimeUnit | None = None, decimal: str | None = None) -> int:
    """A length of time in the range's unit, to the nearest whole one: 90, 1.5 h, 1:30 or 1h 30m."""
    number = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    written_in = written_in or allowed.unit
    if clock := _CLOCK.fullmatch(number):
        hours, minutes, seconds = int(clock[1] or clock[4]), int(clock[2] or clock[5]), int(clock[3] or 0)
        readings, written_in = [hours * 3600.0 + minutes * 60 + seconds], "seconds"
    else:
        if (suffixed := _WITH_UNIT.fullmatch(number)) and suffixed[2] in UNIT_WORDS:
            number, written_in = suffixed[1], UNIT_WORDS[suffixed[2]]
        readings = [value for value in _readings(number, decimal) if abs(value) < 1e15]
    if not readings:
        raise ValueError(f"{shown(text)} is not a number")
    scaled = {math.floor(value * SECONDS[written_in] / SECONDS[allowed.unit] + 0.5) for value in readings}
    plausible = [value for value in scaled if allowed.low <= value <= allowed.high]
    if len(plausible) > 1:
        raise ValueError(f'{shown(text)} can be read in two ways; set decimal = "." or "," in [columns]')
    if not plausible:
        raise ValueError(f"{shown(text)} is {outside(allowed)}")
    return plausible[0]


def outside(allowed: Range) -> str:
    return f"outside {allowed.low:,} to {allowed.high:,} {allowed.unit}"
