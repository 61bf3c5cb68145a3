"""Reading a table that a test spells out."""

import io

import openpyxl
import pytest

from orplan.domain import InputError
from orplan.files.department import read_uploaded


def reading(settings="", **tables):
    """Each table is text or bytes. The content decides between CSV and XLSX, so all can be called .csv."""
    files = {f"{kind}.csv": data.encode() if isinstance(data, str) else data for kind, data in tables.items()}
    return read_uploaded({"settings.toml": settings.encode(), **files}, require=())


def read(settings="", **tables):
    return reading(settings, **tables).department


def warnings(settings="", **tables):
    return "\n".join(map(str, reading(settings, **tables).warnings))


def errors(settings="", **tables):
    with pytest.raises(InputError) as refusal:
        reading(settings, **tables)
    return str(refusal.value)


def waiting(column, *cells):
    """A waiting list with one more column."""
    rows = (f'p{number},A,hernia,"{cell}"' for number, cell in enumerate(cells, 1))
    return "\n".join([f"patient_id,surgeon,procedure,{column}", *rows])


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book.worksheets[0])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
