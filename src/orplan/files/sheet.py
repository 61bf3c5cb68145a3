"""A table's cells by field, and what was found wrong with them.

Cells are held by column and each distinct one is parsed once, which is what makes a long history quick.
"""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from statistics import median
from typing import TypeVar
from zoneinfo import ZoneInfo

from orplan.domain import Finding, InputError
from orplan.domain.column_settings import Source, TableColumns, TimeUnit
from orplan.files import values
from orplan.files.dates import Calendar, orders_shown
from orplan.files.limits import FEWEST_USUAL_MINUTES, MAX_FINDINGS, Range
from orplan.files.schema import SCHEMAS
from orplan.files.text import content, fold, shown

T = TypeVar("T")
NEEDED = "a value is needed"


@dataclass(frozen=True)
class Understood:
    """How a table was read. Of its `rows`, some were `filtered` by the settings and some `left_out` as implausible."""

    kind: str
    file: str
    form: str
    rows: int
    filtered: int
    left_out: int
    columns: Mapping[str, str]
    ignored: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass
class Sheet:
    kind: str
    file: str | None
    numbers: Sequence[int | None]
    """Each row's number in the file."""
    cells: dict[str, list[str]]
    headers: dict[str, str]
    mapping: TableColumns = field(default_factory=TableColumns)
    units: dict[str, TimeUnit] = field(default_factory=dict)
    calendar: Calendar = field(default_factory=Calendar)
    form: str = ""
    filtered: int = 0
    ignored: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    faults: dict[int, list[tuple[str | None, str]]] = field(default_factory=dict)
    """Column and cause, by the row's index."""

    def __len__(self) -> int:
        return len(self.numbers)

    def fault(self, index: int, name: str | None, cause: str) -> None:
        self.faults.setdefault(index, []).append((name and self.headers.get(name, name), cause))

    def warn(self, cause: str, index: int | None = None, name: str | None = None) -> None:
        row = None if index is None else self.numbers[index]
        self.warnings.append(Finding(cause, self.file, row, name and self.headers.get(name)))

    def read(
        self,
        name: str,
        parse: Callable[[str], T],
        *,
        required: bool = False,
        is_name: bool = False,
        shortcut: Callable[[str], T | None] | None = None,
    ) -> list[T | None]:
        """A field's values: None for a blank, and for a cell that is recorded as a fault.

        Where few cells are alike, a `shortcut` takes the raw cells that it can, and leaves None for `parse`.
        """
        if name not in self.cells:
            return [None] * len(self)
        column, source = self.cells[name], self.mapping.sources().get(name)
        if shortcut and not (source and (source.values or source.remove_prefix)):
            early = list(map(shortcut, column))
            rest = [cell for cell, value in zip(column, early, strict=True) if value is None]
            parsed = self._parse(name, rest, parse, required, is_name)
            return list(map(parsed.get, column, early)) if parsed else early
        # The commonest spelling of a name comes first, and so becomes the one that is kept.
        cells = [cell for cell, _ in Counter(column).most_common()] if is_name else column
        return list(map(self._parse(name, cells, parse, required, is_name).__getitem__, column))

    def _parse(
        self, name: str, cells: list[str], parse: Callable[[str], T], required: bool, is_name: bool
    ) -> dict[str, T | None]:
        translate = _translator(self.mapping.sources().get(name))
        parsed: dict[str, T | None] = dict.fromkeys(cells)
        causes = {}
        for cell in parsed:
            try:
                if text := translate(cell, is_name):
                    parsed[cell] = parse(text)
                elif required:
                    causes[cell] = f"{shown(cell)} stands where a value is needed" if cell.strip() else NEEDED
            except ValueError as error:
                causes[cell] = str(error)
        for index, cell in enumerate(self.cells[name]) if causes else ():
            if cell in causes:
                self.fault(index, name, causes[cell])
        return parsed

    def dates(self, name: str, *, required: bool = False) -> list[dt.date | None]:
        stamped = len(set(self.cells.get(name, [])[:10_000])) > 5_000
        shortcut = self.calendar.quick_dates() if stamped else None
        return self.read(name, self.calendar.date, required=required, shortcut=shortcut)

    def amount_parser(self, name: str, allowed: Range) -> Callable[[str], int]:
        decimal = self.mapping.decimal or values.decimal_mark(set(self.cells.get(name, ())))
        return partial(values.amount, allowed=allowed, written_in=self.units.get(name), decimal=decimal)

    def amounts(self, name: str, allowed: Range, *, required: bool = False) -> list[int | None]:
        return self.read(name, self.amount_parser(name, allowed), required=required)

    def refuse_hours(self, name: str, minutes: Iterable[int | None]) -> None:
        """Hours that were read as minutes would hide every overrun."""
        sample = list(islice(filter(None, minutes), 10_000))
        if name in self.cells and name not in self.units and sample and median(sample) < FEWEST_USUAL_MINUTES:
            header = self.headers[name]
            cause = f"most of these are under {FEWEST_USUAL_MINUTES} minutes, so they may be hours"
            fix = f'call the column "{header} (h)" or "{header} (min)", or give its `unit` in [columns.{self.kind}]'
            raise InputError([Finding(f"{cause}; {fix}", self.file, column=header)])

    def settle_dates(self, timezone: str) -> None:
        """Day or month first? The settings say, or a date in this table proves it; else such dates are faults."""
        order = self.mapping.date_order
        if not order:
            cells = chain.from_iterable(self.cells.get(name, ()) for name in SCHEMAS[self.kind].dates)
            proof = orders_shown({cell.partition(":")[0]: None for cell in cells})
            if len(proof) > 1:
                both = f"{proof['day-first']} has the day first and {proof['month-first']} the month"
                raise InputError([Finding(f"{both}; mend the dates, or set date_order in [columns]", self.file)])
            for order, example in proof.items():
                self.notes.append(f"dates are {order}, as {example} shows")
        self.calendar = Calendar(order, ZoneInfo(timezone))

    def findings(self, indices: Iterable[int] | None = None, limit: int = MAX_FINDINGS) -> list[Finding]:
        """The faults in order of rows."""
        rows = sorted(self.faults) if indices is None else list(indices)
        found = [
            Finding(cause, self.file, self.numbers[index], column)
            for index in islice(rows, limit)
            for column, cause in self.faults[index]
        ]
        if len(rows) > limit:
            found.append(Finding(f"and {len(rows) - limit:,} more rows", self.file))
        return found

    def understood(self) -> Understood:
        return Understood(
            kind=self.kind,
            file=self.file or "",
            form=self.form,
            rows=len(self) + self.filtered,
            filtered=self.filtered,
            left_out=len(self.faults),
            columns={name: self.headers[name] for name in SCHEMAS[self.kind].synonyms if name in self.headers},
            ignored=self.ignored,
            notes=tuple(self.notes),
        )


def _translator(source: Source | None) -> Callable[[str, bool], str]:
    if source is None or not (source.values or source.remove_prefix):
        return lambda cell, is_name: content(cell, is_name=is_name)
    codes = {fold(code): meaning for code, meaning in source.values.items()}

    def translate(cell: str, is_name: bool) -> str:
        if fold(cell) in codes:
            return content(codes[fold(cell)], is_name=is_name)
        return content(cell, is_name=is_name).removeprefix(source.remove_prefix).strip()

    return translate
