"""The `[reschedule]` table: how a running schedule may change."""

from pydantic import Field

from orplan.domain.table import Table


class RescheduleSettings(Table):
    join_any_block: bool = True
    notice_days: int = Field(0, ge=0, le=366)
