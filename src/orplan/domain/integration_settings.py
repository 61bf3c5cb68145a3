"""The `[integration]` table: how a hospital's codes map to a department."""

from orplan.domain.table import Table


class IntegrationSettings(Table):
    pass
