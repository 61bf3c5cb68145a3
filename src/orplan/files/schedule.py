"""Reading a schedule, orplan's own or one made by hand."""

import os
from pathlib import Path

from orplan.domain import Department, InputError, Settings, Slot
from orplan.files.load import load_sheet
from orplan.files.names import Spellings
from orplan.files.rows import patient_ids
from orplan.files.sheet import NEEDED
from orplan.files.sources import read_bytes


def read_schedule(path: str | os.PathLike[str], department: Department | None = None) -> dict[str, Slot]:
    return schedule_from_bytes(Path(path).name, read_bytes(Path(path)), department)


def schedule_from_bytes(name: str, data: bytes, department: Department | None = None) -> dict[str, Slot]:
    """A row with neither date nor room is a patient left waiting. The department lends its settings and rooms."""
    sheet = load_sheet("schedule", name, data, department.settings if department else Settings())
    known_rooms = Spellings(block.room for block in department.blocks) if department else Spellings()
    rooms = sheet.read("room", known_rooms.one, is_name="NA" in known_rooms)
    rows = zip(patient_ids(sheet), sheet.dates("date"), rooms, strict=True)
    schedule = {}
    for index, (patient_id, date, room) in enumerate(rows):
        if patient_id and date and room:
            schedule[patient_id] = Slot(date, room)
        elif (date or room) and index not in sheet.faults:
            sheet.fault(index, "room" if date else "date", NEEDED)
    if sheet.faults:
        raise InputError(sheet.findings())
    return schedule
