"""`orplan restore`"""

import argparse
from pathlib import Path
from typing import Any

from orplan_cli.state_folder import add_state, open_database


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("restore", help="fill an empty database from a backup")
    parser.add_argument("file", type=Path, metavar="FILE")
    add_state(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from orplan_rescheduler.store.backup import restore

    with open_database(arguments.state, create=True) as database:
        print(f"Restored {restore(database, arguments.file):,} rows from {arguments.file}.")
    return 0
