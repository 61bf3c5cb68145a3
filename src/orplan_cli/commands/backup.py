"""`orplan backup`"""

import argparse
from pathlib import Path
from typing import Any

from orplan_cli.state_folder import add_state, open_database


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("backup", help="write the services' database to a new file, while they run")
    parser.add_argument("file", type=Path, metavar="FILE")
    add_state(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from orplan.domain import InputError
    from orplan_rescheduler.store.backup import back_up

    if arguments.file.exists():
        raise InputError(f"{arguments.file} exists already; a backup never replaces a file")
    if not arguments.file.parent.is_dir():
        raise InputError(f"there is no folder {arguments.file.parent}")
    with open_database(arguments.state) as database:
        print(f"Wrote {back_up(database, arguments.file):,} rows to {arguments.file}. It holds patient data.")
    return 0
