"""`orplan what-if`: plan under other beds, risk limits, ward models or blocks, and compare."""

import argparse
import datetime as dt
import time
from pathlib import Path
from typing import TYPE_CHECKING

from orplan_cli import options, progress

if TYPE_CHECKING:
    from orplan.domain import WardModel
    from orplan.studies.what_if import Variant
    from orplan.studies.what_if_scenarios import Scenario

_SECONDS_TO_WRITE = 0.5


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "what-if",
        help="compare plans under other beds, limits, ward models or blocks",
        description="Plan the department as it is, and with every combination of one value from each option given.",
        epilog="Example: orplan what-if demo --beds 5 6 7 --close Fri:OR1 --out demo/what-if",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="the department's files")
    parser.add_argument("--out", type=Path, help="a folder for what-if.html, with the charts, and what-if.csv")
    for flag, kind, metavar, text in (
        ("--beds", int, "N", "staffed ward beds"),
        ("--icu-beds", int, "N", "staffed ICU beds"),
        ("--ward-risk", float, "P", "limits on the daily risk of running out of ward beds, such as 0.1"),
        ("--levels", int, "K", "levels of the combinations ward model, from 3 to 7"),
        ("--overtime-risk", float, "P", "limits on a list's risk of overrunning"),
        ("--close", str, "DAY[:ROOM]", "blocks to close; DAY is a weekday, a date or 'all'"),
        ("--open", str, "DAY:ROOM:MINUTES", "blocks to add, open to all surgeons"),
        ("--longer", int, "MINUTES", "to add to every block; negative to shorten"),
    ):
        parser.add_argument(flag, type=kind, nargs="+", action="extend", default=[], metavar=metavar, help=text)
    parser.add_argument(
        "--ward-model",
        choices=options.WARD_MODELS,
        nargs="+",
        action="extend",
        default=[],
        metavar="M",
        help=f"ward models: {', '.join(options.WARD_MODELS)}",
    )
    options.add_include_arrivals(parser)
    options.add_budget(parser, time_limit=60)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from orplan.files.department import read_department
    from orplan.optimise.problem import Budget
    from orplan.report import study_pages, study_tables
    from orplan.studies.what_if import compare

    variants = _variants(arguments)
    reading = read_department(arguments.folder)
    progress.warn(reading.warnings, "orplan check")
    department = reading.department.with_arrivals() if arguments.include_arrivals else reading.department
    if arguments.out:
        arguments.out.mkdir(parents=True, exist_ok=True)
    with progress.stop_on_interrupt() as stop:
        progress.say(f"Making {len(variants) + 1} plans.")
        started = arguments.started + progress.warm_up()
        left = arguments.time_limit - (time.monotonic() - started) - _SECONDS_TO_WRITE
        budget = Budget(left, arguments.iterations, arguments.seed, stop)
        rows = compare(department, variants, budget, lambda row: progress.say(f"{row.label}: {row.scheduled} treated"))
    if not rows:
        raise KeyboardInterrupt
    print(*(table.markdown() for table in study_tables.what_if_tables(rows)), sep="\n")
    if arguments.out:
        print(f"Report: {study_pages.write_what_if(rows, arguments.out, department.settings.name)}")
    else:
        print("For the charts, add --out FOLDER.")
    return 0


def _variants(arguments: argparse.Namespace) -> "list[Variant]":
    from orplan.domain import InputError, Unit
    from orplan.studies import what_if_scenarios as scenarios
    from orplan.studies.what_if import sweep

    variants = sweep(
        [scenarios.Beds(beds) for beds in arguments.beds],
        [scenarios.Beds(beds, Unit.ICU) for beds in arguments.icu_beds],
        [scenarios.BedRisk(risk) for risk in arguments.ward_risk],
        [scenarios.OvertimeRisk(risk) for risk in arguments.overtime_risk],
        _ward_models(arguments.ward_model, arguments.levels),
        [_closing(text) for text in arguments.close],
        [scenarios.LongerBlocks(minutes) for minutes in arguments.longer],
        [_opening(text) for text in arguments.open],
    )
    if not variants:
        raise InputError("say what to vary, such as --beds 5 6 7 or --close Fri; see orplan what-if --help")
    return variants


def _ward_models(models: "list[WardModel]", levels: list[int]) -> "list[Scenario]":
    from orplan.studies.what_if_scenarios import UseWardModel

    others: list[Scenario] = [UseWardModel(model) for model in models if model != "combinations" or not levels]
    return others + [UseWardModel("combinations", count) for count in levels]


def _closing(text: str) -> "Scenario":
    from orplan.studies.what_if_scenarios import CloseBlocks

    day, _, room = text.partition(":")
    weekday, date = (None, None) if day.lower() == "all" else _day(day, "--close")
    return CloseBlocks(weekday, room or None, date)


def _opening(text: str) -> "Scenario":
    from orplan.domain import InputError
    from orplan.studies.what_if_scenarios import AddBlocks

    day, _, rest = text.partition(":")
    room, _, minutes = rest.rpartition(":")
    if not room or not minutes.isdecimal():
        raise InputError(f"--open: {text!r} is not DAY:ROOM:MINUTES, such as Sat:OR1:480")
    return AddBlocks(room, int(minutes), *_day(day, "--open"))


def _day(text: str, flag: str) -> tuple[int | None, dt.date | None]:
    from orplan.domain import InputError
    from orplan.studies.what_if_scenarios import WEEKDAYS

    for weekday, name in enumerate(WEEKDAYS):
        if len(text) >= 2 and f"{name}s".lower().startswith(text.lower()):
            return weekday, None
    try:
        return None, dt.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is neither a weekday, such as Fri, nor a date such as 2027-01-08") from None
