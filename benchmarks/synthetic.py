"""Departments made for the benchmarks: new synthetic months, a part of a hospital, and a long waiting list."""

import csv
import datetime as dt
import math
import re
import shutil
from pathlib import Path

from orplan.files.example import example_files
from orplan.files.example_cases import ROSTER, Draws
from orplan.files.values import WEEKDAYS

_START = dt.date(2027, 1, 4)


def read(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def write(path: Path, rows: list[dict]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def with_beds(settings: str, unit: str, beds: int) -> str:
    return re.sub(rf"(\[{unit}\]\nbeds = )\d+", rf"\g<1>{beds}", settings)


def new_month(folder: Path, rules_from: Path, seed: int, patients: int, beds: int) -> Path:
    """The example department's surgeons and history, with other patients, under a benchmark month's rules."""
    draws, rows, blocks = Draws(seed), [], []
    for number in range(patients):
        surgeon, procedure = draws.case()
        ward, icu = ("yes" if need else "no" for need in draws.needs(procedure))
        arrives = draws.uniform() < 0.27
        rows.append(
            {
                "patient_id": f"N{number}",
                "surgeon": surgeon.name,
                "procedure": procedure.name,
                "registered": _START + dt.timedelta(draws.between(0, 18) if arrives else -draws.between(1, 80)),
                "priority": draws.weighted({"urgent": 1, "soon": 1}) if arrives else "routine",
                "ward": ward,
                "icu": icu,
                "equipment": procedure.equipment,
            }
        )
    for week in range(4):
        for weekday, room, minutes, surgeons, equipment in ROSTER:
            date = _START + dt.timedelta(7 * week + WEEKDAYS.index(weekday))
            blocks.append(
                {"date": date, "room": room, "minutes": minutes, "surgeons": surgeons, "equipment": equipment}
            )
    write(folder / "waiting_list.csv", rows)
    write(folder / "blocks.csv", blocks)
    (folder.parent / "history.csv").write_bytes(example_files(_START - dt.timedelta(1))["history.csv"])
    settings = re.sub(r"start = \S+", f"start = {_START}", (rules_from / "settings.toml").read_text())
    (folder / "settings.toml").write_text(with_beds(settings, "ward", beds))
    return folder


def part_of_hospital(folder: Path, hospital: Path, departments: int) -> Path:
    """The first departments, with their share of the beds. A smaller ward needs relatively more slack."""
    prefixes = sorted({row["room"].split("-")[0] for row in read(hospital / "blocks.csv")})
    kept, share = prefixes[:departments], departments / len(prefixes)
    for name, column in (("blocks", "room"), ("waiting_list", "surgeon"), ("arrivals", "surgeon")):
        rows = read(hospital / f"{name}.csv")
        write(folder / f"{name}.csv", [row for row in rows if row[column].split("-")[0] in kept])
    settings = (hospital / "settings.toml").read_text()
    for unit in ("ward", "icu"):
        beds = int(re.search(rf"\[{unit}\]\nbeds = (\d+)", settings)[1])
        settings = with_beds(settings, unit, math.ceil(beds * share**0.9))
    (folder / "settings.toml").write_text(settings)
    shutil.copyfile(hospital.parent / "history.csv", folder.parent / "history.csv")
    return folder


def long_list(folder: Path, backlog: Path, patients: int) -> Path:
    """The backlog's patients over and over, each copy routine and having waited a day longer."""
    rows, copies = read(backlog / "waiting_list.csv"), []
    for number in range(patients):
        copy, row = number // len(rows), rows[number % len(rows)]
        registered = dt.date.fromisoformat(row["registered"]) - dt.timedelta(copy)
        copies.append(
            row | {"patient_id": f"L{number}"} | ({"registered": registered, "priority": "routine"} if copy else {})
        )
    write(folder / "waiting_list.csv", copies)
    for name in ("blocks.csv", "settings.toml"):
        shutil.copyfile(backlog / name, folder / name)
    shutil.copyfile(backlog.parent / "history.csv", folder.parent / "history.csv")
    return folder
