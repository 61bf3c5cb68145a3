"""Today's date."""

import datetime as dt
import os
from zoneinfo import ZoneInfo

from orplan.domain import InputError


def today(timezone: str = "UTC") -> dt.date:
    """The date in a time zone, unless ORPLAN_TODAY fixes it."""
    fixed = os.environ.get("ORPLAN_TODAY")
    if not fixed:
        return dt.datetime.now(ZoneInfo(timezone)).date()
    try:
        return dt.date.fromisoformat(fixed)
    except ValueError:
        raise InputError(f"ORPLAN_TODAY is {fixed!r}, not a date such as 2027-01-04") from None


def coming_monday(day: dt.date) -> dt.date:
    """The first Monday after `day`."""
    return day + dt.timedelta(7 - day.weekday())
