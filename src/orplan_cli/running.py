"""What the commands on a running schedule share: the folder, the schedule and the date."""

import argparse
import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING

from orplan_cli import options, progress

if TYPE_CHECKING:
    from orplan.reschedule.difference import Entry
    from orplan.reschedule.state import State


def date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2027-01-14") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="the department's files, as they are today")
    parser.add_argument("schedule", type=Path, metavar="SCHEDULE", help="the schedule in force")
    today = "this day and those before it are fixed, and arrivals registered by it are known"
    parser.add_argument("--today", type=date, required=True, metavar="DATE", help=today)
    options.add_strategy(parser)


def read_state(arguments: argparse.Namespace) -> tuple["State", tuple["Entry", ...]]:
    """The state today, and who has left the waiting list since the schedule was made."""
    from dataclasses import replace

    from orplan.domain import InputError
    from orplan.domain.settings import MAX_HORIZON_DAYS
    from orplan.files.department import read_department
    from orplan.files.schedule import read_schedule
    from orplan.reschedule.catch_up import catch_up

    reading = read_department(arguments.folder)
    progress.warn(reading.warnings, "orplan check")
    department = reading.department
    if not -MAX_HORIZON_DAYS <= (arguments.today - department.start).days < department.days:
        raise InputError(f"--today is {arguments.today}, but the horizon is {department.start} to {department.end}")
    if arguments.strategy:
        settings = department.settings.model_copy(update={"strategy": arguments.strategy})
        department = replace(department, settings=settings)
    return catch_up(department, read_schedule(arguments.schedule, department), arguments.today)
