"""The `[columns]` table: how to read a hospital's own export."""

from orplan.domain.table import Table


class ColumnSettings(Table):
    pass
