"""A backup is gzipped JSON lines: a header, then each row. It restores to either kind of database."""

import base64
import datetime as dt
import gzip
import json
import os
import tempfile
import zlib
from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from sqlalchemy import Column, Connection, Date, LargeBinary, MetaData, Table, func, select

from orplan.domain import InputError
from orplan_rescheduler.store import schema
from orplan_rescheduler.store.database import Database

FORMAT = 1


def _tables(connection: Connection) -> list[Table]:
    """As the database has them, which during a restore may be as an earlier release made them."""
    metadata = MetaData()
    metadata.reflect(connection)
    return [table for table in metadata.sorted_tables if table.name != "alembic_version"]


def _as_text(value: bytes | dt.date) -> str:
    return value.isoformat() if isinstance(value, dt.date) else base64.b64encode(value).decode()


def _from_text(column: Column[Any], value: Any) -> Any:
    if value is not None and isinstance(column.type, LargeBinary):
        return base64.b64decode(value)
    return dt.date.fromisoformat(value) if value is not None and isinstance(column.type, Date) else value


def back_up(database: Database, path: Path) -> int:
    """One consistent view, while the services run. The file appears whole or not at all. Returns the rows."""
    rows = 0
    with database.reading() as session, tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        connection, partial = session.connection(), Path(scratch, "backup")
        if not (revision := schema.current_revision(connection)):
            raise InputError("the database is empty; give --state, or set ORPLAN_DATABASE_URL")
        partial.touch(0o600)
        with gzip.open(partial, "wt", compresslevel=3) as file:
            print(json.dumps({"orplan_backup": FORMAT, "revision": revision}), file=file)
            for table in _tables(connection):
                for row in connection.execute(table.select().execution_options(yield_per=100)).mappings():
                    print(json.dumps([table.name, dict(row)], default=_as_text), file=file)
                    rows += 1
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    return rows


def _lines(path: Path) -> Iterator[Any]:
    try:
        with gzip.open(path, "rt") as file:
            yield from map(json.loads, file)
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError):
        raise InputError(f"{path} is damaged, or is not a backup of orplan") from None


def restore(database: Database, path: Path) -> int:
    """Into an empty database, all or nothing, and then up to this release's schema. Returns the rows."""
    lines, count = _lines(path), 0
    header = next(lines, None)
    if not isinstance(header, dict) or "orplan_backup" not in header:
        raise InputError(f"{path} is not a backup of orplan")
    if header["orplan_backup"] != FORMAT or header["revision"] not in schema.revisions():
        raise InputError(f"{path} was made by a later release of orplan")
    with database.writing() as session:
        connection = session.connection()
        _clear_if_unused(connection)
        schema.upgrade(connection, header["revision"])
        tables = {table.name: table for table in _tables(connection)}
        for name, group in groupby(lines, key=lambda line: line[0]):
            table = tables[name]
            rows = ({key: _from_text(table.c[key], value) for key, value in row.items()} for _, row in group)
            while batch := list(islice(rows, 100)):
                connection.execute(table.insert(), batch)
                count += len(batch)
            if not database.is_sqlite and (serial := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(name, serial.name)
                connection.execute(select(func.setval(sequence, func.max(serial))))
        schema.upgrade(connection)
    return count


def _clear_if_unused(connection: Connection) -> None:
    """A database that was only migrated, and perhaps given its first token, counts as empty."""
    metadata = MetaData()
    metadata.reflect(connection)
    if metadata.tables and not {"alembic_version", "departments"} <= metadata.tables.keys():
        raise InputError("the database holds another program's tables; restore into an empty one")
    if metadata.tables and connection.scalar(select(func.count()).select_from(metadata.tables["departments"])):
        raise InputError("the database already holds departments; restore into an empty one")
    metadata.drop_all(connection)
