"""A schedule as JSON and as files, and the beds that it needs."""

import asyncio
import datetime as dt

from fastapi import Response
from pydantic import BaseModel, Field

from orplan.report.output import FILES
from orplan.verify.values import Outcome
from orplan_gateway.api.shapes import DEPARTMENT, Answer, DepartmentId, VersionInQuery, state_of
from orplan_gateway.api.versions import Version
from orplan_gateway.exports import attachment, export, media_type
from orplan_gateway.guard import Reader, guarded_router
from orplan_runtime.documents import unpack
from orplan_runtime.v1 import wards_pb2

router = guarded_router(DEPARTMENT, "Schedules")


class JudgedSchedule(BaseModel):
    version: Version
    outcome: Outcome


class BedForecastDay(Answer):
    date: dt.date
    beds: int | None = Field(description="Null where the unit has no limit")
    expected: float
    risk: float = Field(description="The chance of needing more than the beds")
    occupancy: list[float] = Field(description="The chance that exactly 0, 1, 2... beds are taken")


class BedForecast(Answer):
    version: int
    ward: list[BedForecastDay]
    icu: list[BedForecastDay]


@router.get("/schedule")
async def get_schedule(caller: Reader, department_id: DepartmentId, version: VersionInQuery = None) -> JudgedSchedule:
    """Every list in running order with its risks, the beds by day, and a reason for each patient left waiting."""
    state = await state_of(caller, department_id, version, outcome=True)
    return JudgedSchedule(version=Version.of(state.version), outcome=unpack(state.outcome, Outcome))


def _add_export(name: str) -> None:
    @router.get(
        f"/{name}",
        name=f"export_{name.replace('.', '_')}",
        summary=f"Export {name}",
        description="As `orplan plan` writes it. The header `Orplan-Version` has the version's number.",
        response_class=Response,
        responses={200: {"content": {media_type(name): {}}}},
    )
    async def download(caller: Reader, department_id: DepartmentId, version: VersionInQuery = None) -> Response:
        state = await state_of(caller, department_id, version, outcome=True)
        response = attachment(name, await asyncio.to_thread(export, name, state))
        response.headers["Orplan-Version"] = str(state.version.number)
        return response


for _name in FILES:
    _add_export(_name)


@router.get("/beds")
async def forecast_beds(caller: Reader, department_id: DepartmentId, version: VersionInQuery = None) -> BedForecast:
    """The exact distribution of occupancy on each day, for the ward and the ICU."""
    request = wards_pb2.ForecastRequest(department_id=department_id, version=version or 0)
    return BedForecast.of(await caller.gateway.clients.wards.Forecast(request))
