"""`orplan migrate`"""

import argparse
from typing import Any

from orplan_cli.state_folder import add_state, open_database


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("migrate", help="make the services' database, or bring it up to this release")
    add_state(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from orplan_rescheduler.store.schema import migrate

    with open_database(arguments.state, create=True) as database:
        print(f"The database is at revision {migrate(database)}.")
    return 0
