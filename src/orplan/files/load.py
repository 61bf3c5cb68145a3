"""From a file's bytes to a sheet: the rows that hold data, in the columns that are wanted."""

import re
from array import array
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from orplan.domain import InputError, Settings
from orplan.domain.column_settings import TableColumns
from orplan.files.grid import refuse
from orplan.files.header import Header, column_named, find_header, header_faults
from orplan.files.limits import MAX_HISTORY_ROWS, MAX_ROWS
from orplan.files.schema import SCHEMAS, header_key, split_unit
from orplan.files.sheet import Sheet
from orplan.files.text import content, fold, nearest, shown, tidy
from orplan.files.values import UNIT_WORDS

_BATCH = 256  # few enough rows that the garbage collector never has many to look at
_FOOTER = re.compile(r"(grand )?totals?\b.*|sum|summe|count\b.*|\(?\d+ (rows?|records?)\b.*|end of report|`{3}")
_RULE = re.compile(r"[-=\s]*")


def load_sheet(kind: str, file: str, data: bytes, settings: Settings) -> Sheet:
    mapping = settings.columns.of(kind)
    header = find_header(kind, file, data, mapping)
    if faults := header_faults(kind, file, header, mapping):
        raise InputError(faults)
    used = {*header.columns.values(), *(column_named(header.names, name) for name in (*mapping.where, *mapping.unless))}
    sheet = Sheet(
        kind,
        file,
        numbers=(),
        cells={name: [] for name in header.columns},
        headers={name: header.names[index] for name, index in header.columns.items()},
        mapping=mapping,
        form=header.grid.form,
        ignored=tuple(name for index, name in enumerate(header.names) if name and index not in used),
    )
    sheet.units = {name: unit for name, text in sheet.headers.items() if (unit := split_unit(text)[1])}
    _fill(sheet, header)
    _drop_trimmings(sheet)
    for name, source in mapping.sources().items():
        if source.value is not None:
            sheet.cells[name], sheet.headers[name] = [source.value] * len(sheet), f"always {shown(source.value)}"
        if source.unit:
            sheet.units[name] = source.unit
    sheet.settle_dates(settings.timezone)
    _warn_of_guesses(sheet, header)
    return sheet


def _data_rows(sheet: Sheet, header: Header, numbers: "array[int]") -> Iterator[list[str]]:
    width, limit = len(header.names), MAX_HISTORY_ROWS if sheet.kind == "history" else MAX_ROWS
    named_width = max(index for index, name in enumerate(header.names) if name) + 1
    filters = _filters(header, sheet.mapping)
    first, folded = header.names[0], lru_cache(maxsize=4096)(fold)
    for number, row in header.body():
        if number > MAX_HISTORY_ROWS + header.row or len(numbers) > limit:
            break
        if not "".join(row).strip() or (row[0] == first and list(map(tidy, row)) == header.names):
            continue
        if len(row) != width:
            row = row + [""] * (width - len(row))
            if not tidy("".join(row)).strip("\x1a"):
                continue
        shifted = len(row) > width and "".join(row[named_width:]).strip()
        if filters and not shifted and any((folded(row[i]) in codes) != keep for i, codes, keep in filters):
            sheet.filtered += 1
            continue
        if shifted:
            sheet.fault(len(numbers), None, f"{len(row)} cells under {width} headers; is a separator not in quotes?")
        numbers.append(number)
        yield row
    else:
        if len(numbers) <= limit:
            return
    raise refuse(sheet.file or "", f"more than {limit:,} rows")


def _filters(header: Header, mapping: TableColumns) -> list[tuple[int, set[str], bool]]:
    return [
        (column_named(header.names, name) or 0, {fold(code) for code in codes}, keep)
        for keep, rules in ((True, mapping.where), (False, mapping.unless))
        for name, codes in rules.items()
    ]


def _fill(sheet: Sheet, header: Header) -> None:
    sheet.numbers = numbers = array("l")
    rows = _data_rows(sheet, header, numbers)
    seen: dict[str, str] = {}  # equal cells share one string
    last: list[list[str]] = []
    while batch := list(islice(rows, _BATCH)):
        columns = list(zip(*batch, strict=False))
        for name, index in header.columns.items():
            sheet.cells[name].extend(map(seen.setdefault, columns[index], columns[index]))
        if len(seen) > 100_000:
            seen.clear()
        last = (last + batch)[-3:]
    while last and _is_footer(sheet, last.pop()):
        sheet.notes.append(f"row {numbers[-1]} is a footer")
        _remove(sheet, len(sheet) - 1)


def _is_footer(sheet: Sheet, row: list[str]) -> bool:
    """A last row that says Total, and has no procedure or room, so that "Total gastrectomy" stays."""
    label = next(fold(cell) for cell in row if cell.strip())
    said = [fold(sheet.cells[name][-1]) for name in ("procedure", "room", "surgeon") if name in sheet.cells]
    bare_label = label.rstrip(":") in ("total", "totals", "grand total", "sum", "summe")
    return bool(_FOOTER.fullmatch(label)) and all(
        not text or (text == label and (bare_label or not label.startswith("total"))) or _is_sum(text, bare_label)
        for text in said
    )


def _is_sum(text: str, bare_label: bool) -> bool:
    return bare_label and text.replace(".", "").isdigit()


def _drop_trimmings(sheet: Sheet) -> None:
    """Under the header may stand a row of units, or the dashes that database tools print."""
    if not len(sheet):
        return
    first = {name: fold(column[0]) for name, column in sheet.cells.items() if content(column[0])}
    words = {name: text.strip("()[].") for name, text in first.items()}
    if first and all(word in UNIT_WORDS for word in words.values()) and SCHEMAS[sheet.kind].missing(first):
        sheet.units |= {name: UNIT_WORDS[word] for name, word in words.items()}
        sheet.notes.append(f"row {sheet.numbers[0]} gives units")
        _remove(sheet, 0)
    elif first and all(_RULE.fullmatch(text) for text in first.values()):
        _remove(sheet, 0)


def _remove(sheet: Sheet, index: int) -> None:
    sheet.numbers = array("l", filter(None, [*sheet.numbers[:index], *sheet.numbers[index + 1 :]]))
    for column in sheet.cells.values():
        del column[index]
    sheet.faults = {row - (row > index): causes for row, causes in sheet.faults.items() if row != index}


def _warn_of_guesses(sheet: Sheet, header: Header) -> None:
    if encoding := header.grid.guessed_encoding:
        sheet.warn(f"not clean UTF-8, so read as {encoding}; if letters look wrong, set `encoding` in [columns]")
    if sheet.filtered and not len(sheet):
        sheet.warn(f"`where` and `unless` in [columns.{sheet.kind}] leave no row")
    unread = {header_key(name): name for name in SCHEMAS[sheet.kind].synonyms if name not in sheet.cells}
    for name in sheet.ignored:
        if (close := nearest(header_key(name), unread, 0.8)) and unread[close] not in sheet.mapping.sources():
            sheet.warn(
                f"the column {shown(name)} is not read; if it is {unread[close]}, say so in [columns.{sheet.kind}]"
            )
