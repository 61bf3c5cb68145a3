"""Which database a command means: the one in ORPLAN_DATABASE_URL, or else that of a state folder."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orplan_rescheduler.store.database import Database
    from orplan_runtime.config import Config

DEFAULT_STATE = Path(".orplan")
DATABASE_FILE = "orplan.db"


def add_state(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--state",
        type=Path,
        default=DEFAULT_STATE,
        metavar="DIR",
        help="the folder of `orplan serve` (default: %(default)s); ORPLAN_DATABASE_URL names another database",
    )


def database_url(state: Path, config: "Config") -> str:
    return (
        config.database_url
        if "database_url" in config.model_fields_set
        else f"sqlite:///{state.resolve() / DATABASE_FILE}"
    )


@contextlib.contextmanager
def open_database(state: Path, *, create: bool = False) -> Iterator["Database"]:
    from orplan.domain import InputError
    from orplan_rescheduler.store.database import Database
    from orplan_runtime.config import Config
    from orplan_runtime.refusals import RefusedError

    config = Config.from_environment()
    if "database_url" not in config.model_fields_set:
        if create:
            state.mkdir(0o700, parents=True, exist_ok=True)
        elif not (state / DATABASE_FILE).exists():
            raise InputError(f"there is no database in {state}; give --state, or set ORPLAN_DATABASE_URL")
    database = Database(database_url(state, config))
    try:
        yield database
    except RefusedError as refusal:
        cause = getattr(refusal.__cause__, "orig", None)
        raise InputError(f"cannot use the database: {cause}" if cause else refusal.message) from None
    finally:
        database.close()
