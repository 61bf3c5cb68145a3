"""JSON logs. One correlation id follows a request through every service."""

import datetime as dt
import json
import logging
import re
import sys
import traceback
import uuid
from contextvars import ContextVar

correlation_id: ContextVar[str] = ContextVar("correlation_id", default="")

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "color_message"}


def correlate(given: str | None = None) -> str:
    """Take the caller's id if it is a plain one, or else make one."""
    chosen = given if given and re.fullmatch(r"[A-Za-z0-9_.-]{1,64}", given) else uuid.uuid4().hex
    correlation_id.set(chosen)
    return chosen


def describe(error: BaseException) -> str:
    """An error's type and where it arose. Its message is left out, because it may quote a patient's data."""
    frames = traceback.extract_tb(error.__traceback__)[-8:]
    places = [f"{'/'.join(frame.filename.split('/')[-2:])}:{frame.lineno}" for frame in reversed(frames)]
    return " < ".join([type(error).__name__, *places])


class JsonFormatter(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": dt.datetime.fromtimestamp(record.created, dt.UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "service": self._service,
            "message": record.getMessage(),
            "correlation_id": correlation_id.get(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS},
        }
        if record.exc_info and record.exc_info[1]:
            line["error"] = describe(record.exc_info[1])
        return json.dumps(line, default=str)


def configure_logs(service: str, level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter(service))
    logging.basicConfig(handlers=[handler], level=level, force=True)
    logging.captureWarnings(True)
    for chatty in ("alembic", "grpc", "httpx", "numba"):
        logging.getLogger(chatty).setLevel(logging.WARNING)
