"""Connections and transactions, alike on SQLite and PostgreSQL."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, exc, make_url, text
from sqlalchemy.orm import Session

from orplan.domain import InputError
from orplan_runtime.refusals import unavailable

log = logging.getLogger(__name__)

_PRAGMAS = ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=ON")
# A server that has vanished without closing the connection is noticed within half a minute.
_POSTGRES = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}
# A replica that vanishes in the middle of a write must not keep its department locked for good.
_RELEASE_LOCKS = text("SET LOCAL idle_in_transaction_session_timeout = '120s'")


def _sqlite(path: str) -> Engine:
    try:
        Path(path).touch(0o600)
    except OSError as error:
        raise InputError(f"cannot open the database {path}: {error.strerror}") from None
    engine = create_engine(
        make_url("sqlite://").set(database=path),
        connect_args={"timeout": 30, "isolation_level": None},
        hide_parameters=True,
        max_overflow=-1,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        for pragma in _PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # SQLite has no row locks, so a writer takes the whole file before it reads.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN")

    return engine


def _engine(database_url: str) -> Engine:
    try:
        url = make_url(database_url)
    except (exc.ArgumentError, ValueError):
        url = make_url("unknown://")
    if url.get_backend_name() == "sqlite" and url.database:
        return _sqlite(url.database)
    if url.get_backend_name() in ("postgresql", "postgres"):
        return create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args=_POSTGRES,
            hide_parameters=True,
            pool_pre_ping=True,
            pool_size=8,
            max_overflow=16,
        )
    raise InputError("ORPLAN_DATABASE_URL must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE")


class Database:
    def __init__(self, url: str) -> None:
        self.engine = _engine(url)
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        self.writer = self.engine.execution_options(writes=True)
        self.reader = (
            self.engine if self.is_sqlite else self.engine.execution_options(isolation_level="REPEATABLE READ")
        )
        self.on_commit: Callable[[], object] = lambda: None
        # Queueing here is fairer and quicker than SQLite's own sleeping and trying again.
        self._turn = threading.Lock() if self.is_sqlite else contextlib.nullcontext()

    @contextlib.contextmanager
    def reading(self) -> Iterator[Session]:
        """One consistent view."""
        with self._session(self.reader) as session:
            yield session

    @contextlib.contextmanager
    def writing(self) -> Iterator[Session]:
        with self._turn, self._session(self.writer) as session:
            if not self.is_sqlite:
                session.execute(_RELEASE_LOCKS)
            yield session
            session.commit()
        self.on_commit()

    @contextlib.contextmanager
    def _session(self, engine: Engine) -> Iterator[Session]:
        try:
            with Session(engine, expire_on_commit=False) as session:
                yield session
        except (exc.OperationalError, exc.InterfaceError, exc.TimeoutError) as error:
            log.warning("database unavailable", exc_info=True)
            raise unavailable("The database is not answering. Try again shortly.") from error

    def shred(self) -> None:
        """Empties SQLite's write-ahead log, where deleted rows would linger."""
        if self.is_sqlite:
            with self._turn, contextlib.closing(self.engine.raw_connection()) as connection:
                connection.cursor().execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self.engine.dispose()
