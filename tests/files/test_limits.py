import io
import zipfile

import pytest

from orplan.domain import InputError
from orplan.files import limits
from orplan.files.department import read_department
from tests.files.tables import errors, read, waiting, workbook


def test_rows():
    header = "patient_id,surgeon,procedure\n"
    assert "more than 50,000 rows" in errors(waiting_list=header + "1,A,hernia\n" * (limits.MAX_ROWS + 1))
    assert len(read(history="procedure,duration\n" + "hernia,60\n" * 60_000).history) == 60_000


def test_columns_cells_and_settings():
    assert "more than 1,000 columns" in errors(waiting_list="a," * 1001)
    assert "longer than 300 characters" in errors(waiting_list=waiting("pinned_room", "x" * 301))
    assert "more than 400 days" in errors(waiting_list=waiting("unavailable", "2027-01-01..2029-01-01"))
    assert "larger than 1 MB" in errors("#" * (limits.MB + 1))


def test_a_long_list_of_errors_is_cut_and_counted():
    lines = errors(waiting_list=waiting("ward", *["maybe"] * 250)).splitlines()
    assert (len(lines), lines[-1]) == (201, "waiting_list.csv: and 50 more rows")


def test_a_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "history.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than 250 MB"):
        read_department(tmp_path, require=())


def test_a_workbook_that_would_fill_the_memory(monkeypatch):
    far_corner = workbook(lambda sheet: sheet.cell(1_000_000, 500, "x"), List=[["patient_id"]])
    assert "spans 1,000,000 rows and 500 columns" in errors(waiting_list=far_corner)
    monkeypatch.setattr("orplan.files.workbook.MAX_UNPACKED_BYTES", 100_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 100_001)
    assert "unpacks to more than" in errors(waiting_list=packed.getvalue())
