"""Each table's fields, and the headers that hospitals give them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from orplan.domain.column_settings import TimeUnit
from orplan.files.text import fold
from orplan.files.values import UNIT_WORDS

_TIMES = ("duration_min", "turnover_min", "planned_min", "minutes", "icu_days", "ward_days", "start", "end")


def header_key(header: str) -> str:
    """Patient ID, patient_id and PatientId are one header."""
    return re.sub(r"[\W_]", "", fold(header[:300]))


def split_unit(header: str) -> tuple[str, TimeUnit | None]:
    """The key of a header without its remark or unit, and that unit: "Duration (h)" is a duration in hours."""
    text = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]))
    match = re.fullmatch(r"(.+?)[\W_]+(?:in )?([a-z]+)\W*", text)
    if match and match[2] in UNIT_WORDS:
        return header_key(match[1]), UNIT_WORDS[match[2]]
    return header_key(re.sub(r"\(.*\)$|\[.*\]$", "", text)), UNIT_WORDS.get(text) if len(text) > 3 else None


@dataclass(frozen=True)
class Schema:
    synonyms: Mapping[str, str]
    """For each field, other names for it, the likeliest first."""
    required: tuple[str, ...]
    """Each is a choice, such as "duration_min|start end": that field, or those two."""
    dates: tuple[str, ...] = ()

    @cached_property
    def _keys(self) -> dict[str, list[str]]:
        return {
            field: [header_key(name) for name in (field, *names.split(",")) if name]
            for field, names in self.synonyms.items()
        }

    def match(self, headers: Sequence[str], skip: Collection[str] = (), taken: Collection[int] = ()) -> dict[str, int]:
        """The column of each field that a header names, but for the fields to `skip` and the columns `taken`."""
        whole = [header_key(header) for header in headers]
        unitless = [split_unit(header)[0] for header in headers]
        unremarked = [header_key(re.split(r"[(\[]", header)[0]) for header in headers]
        found: dict[str, int] = {}
        for field, keys in self._keys.items():
            bare = unitless if field in _TIMES else unremarked  # "Ward days" is no answer to "ward?"
            for key in keys if field not in skip else ():
                columns = [i for names in (whole, bare) for i, name in enumerate(names) if name == key]
                if free := [i for i in columns if i not in taken and i not in found.values()]:
                    found[field] = free[0]
                    break
        return found

    def missing(self, fields: Collection[str]) -> list[str]:
        choices = [[option.split() for option in choice.split("|")] for choice in self.required]
        return [options[0][0] for options in choices if not any(set(option) <= set(fields) for option in options)]


_ID = (
    "patient no, patient number, mrn, medical record number, hospital number, hospital no, nhs number, "
    "case id, case no, case number, encounter id, pid, id, patient"
)
_SURGEON = "surgeon name, primary surgeon, consultant, consultant name, surgeon id, consultant id, operator, doctor"
_PROCEDURE = (
    "procedure name, primary procedure, planned procedure, operation, operation name, op name, surgery, "
    "procedure description, cpt description, procedure code, cpt code, opcs code, surgery type, operation type"
)
_DATE = "surgery date, date of surgery, operation date, op date, procedure date, case date"
_ROOM = "operating room, or, theatre, theater, operating theatre, or suite, or room, room name, room id, theatre name"
_REGISTERED = (
    "registered on, registration date, date registered, date added, added, date listed, listed, listed on, "
    "listing date, date on list, decision to admit, dta, dta date, waiting since"
)

HISTORY = Schema(
    {
        "procedure": _PROCEDURE,
        "duration_min": "duration, actual duration, case duration, surgery duration, room time, actual, minutes",
        "surgeon": _SURGEON,
        "date": _DATE,
        "turnover_min": "turnover, turnover time, turnaround, turnaround time, changeover, cleaning time",
        "icu_days": "icu los, icu stay, icu length of stay, itu days, days in icu",
        "ward_days": "ward los, ward stay, ward length of stay, days in ward, days on ward",
        "registered": _REGISTERED,
        "start": "wheels in, in room, room in, time in, into theatre, start time",
        "end": "wheels out, out of room, room out, time out, out of theatre, end time, finish, finish time",
        "room": _ROOM,
        "discharge": "discharged, discharge date, date of discharge",
    },
    required=("procedure", "duration_min|start end"),
    dates=("date", "registered", "start", "end", "discharge"),
)
PATIENTS = Schema(
    {
        "patient_id": _ID,
        "surgeon": _SURGEON,
        "procedure": _PROCEDURE,
        "registered": _REGISTERED,
        "priority": "urgency, clinical priority, medical priority",
        "ward": "needs ward, ward bed, ward needed, ward required, inpatient",
        "icu": "needs icu, icu bed, icu needed, icu required, itu",
        "equipment": "equipment needed, required equipment, special equipment",
        "planned_min": "planned, planned duration, expected duration, estimated duration, booked time, duration",
        "earliest": "earliest date, not before, available from",
        "latest": "latest date, not after, available until",
        "unavailable": "unavailable dates, not available",
        "pinned_date": "fixed date",
        "pinned_room": "fixed room",
        "semi_acute": "",
    },
    required=("patient_id", "surgeon", "procedure"),
    dates=("registered", "earliest", "latest", "unavailable", "pinned_date"),
)
BLOCKS = Schema(
    {
        "date": "session date, block date, list date",
        "weekday": "day of week, day",
        "week": "cycle week, week of cycle",
        "room": _ROOM,
        "minutes": "duration, length, session length, block length, block minutes, mins, hours",
        "start": "start time, starts, from",
        "end": "end time, ends, finish, finish time, to",
        "surgeons": f"surgeon, consultants, owner, {_SURGEON}",
        "equipment": "equipment available",
    },
    required=("date|weekday", "room", "minutes|start end"),
    dates=("date", "start", "end"),
)
INPATIENTS = Schema(
    {
        "patient_id": _ID,
        "procedure": _PROCEDURE,
        "surgery_date": f"{_DATE}, operated, date",
        "unit": "location, current unit",
        "expected_discharge": "expected discharge date, edd, planned discharge, discharge date, discharge",
    },
    required=("patient_id", "procedure", "surgery_date", "unit"),
    dates=("surgery_date", "expected_discharge"),
)
SCHEDULE = Schema(
    {"patient_id": _ID, "date": f"{_DATE}, scheduled date, day", "room": _ROOM},
    required=("patient_id", "date", "room"),
    dates=("date",),
)
SCHEMAS = {
    "waiting_list": PATIENTS,
    "arrivals": PATIENTS,
    "blocks": BLOCKS,
    "inpatients": INPATIENTS,
    "history": HISTORY,
    "schedule": SCHEDULE,
}
