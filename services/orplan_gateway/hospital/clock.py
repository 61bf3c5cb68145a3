"""When a case or a block begins."""

import datetime as dt
from zoneinfo import ZoneInfo


def instant(day: dt.date, time: dt.time, opens: dt.time, timezone: str) -> dt.datetime:
    """A time of day before its block `opens` is after midnight."""
    return dt.datetime.combine(day + dt.timedelta(time < opens), time, ZoneInfo(timezone))


def later(start: dt.datetime, minutes: float) -> dt.datetime:
    """Through UTC, since the clocks may change meanwhile."""
    return (start.astimezone(dt.UTC) + dt.timedelta(minutes=minutes)).astimezone(start.tzinfo)
