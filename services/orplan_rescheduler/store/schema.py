"""Making and upgrading the schema, with Alembic."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from orplan.domain import InputError
from orplan_rescheduler.store.database import Database

_MIGRATION_LOCK = 0x6F72706C


def alembic_config(connection: Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config


def revisions() -> list[str]:
    """Those that this release knows, newest first."""
    return [script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()]


def current_revision(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def upgrade(connection: Connection, revision: str = "head") -> None:
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
    if (found := current_revision(connection)) not in (None, *revisions()):
        raise InputError(f"the database is at revision {found}, which a later release of orplan made")
    command.upgrade(alembic_config(connection), revision)


def migrate(database: Database) -> str:
    """Safe to repeat, and to run from several places at once. Returns the revision."""
    with database.writing() as session:
        upgrade(session.connection())
    return revisions()[0]


def is_migrated(database: Database) -> bool:
    with database.reading() as session:
        return current_revision(session.connection()) == revisions()[0]
