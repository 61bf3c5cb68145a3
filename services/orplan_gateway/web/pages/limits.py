"""Beds and limits: the settings that a scheduler decides, as sentences."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from fastapi import APIRouter, Response

from orplan.domain import Finding, InputError, Settings
from orplan.files.settings import settings_from_dict
from orplan_gateway.web.desk import SetsUp, digest
from orplan_gateway.web.fields import Fields
from orplan_gateway.web.render import done
from orplan_runtime.documents import pack
from orplan_runtime.v1 import rescheduler_pb2 as pb

router = APIRouter()

READERS: dict[str, Callable[[Fields, str], object]] = {
    "name": Fields.text,
    "timezone": Fields.text,
    "approval": Fields.text,
    "strategy": Fields.maybe_text,
    **dict.fromkeys(("ward.risk", "icu.risk", "block.max_overtime_risk", "block.accepted_risk"), Fields.chance),
    "reserve": Fields.chance,
    **dict.fromkeys(("ward.beds", "icu.beds", "icu.admissions_per_day"), Fields.maybe_whole),
    **dict.fromkeys(("block.max_ward", "block.max_icu", "block.max_outpatients"), Fields.maybe_whole),
    **dict.fromkeys(("block.max_patients", "reschedule.notice_days"), Fields.whole),
    **dict.fromkeys(("priority_days.urgent", "priority_days.soon", "priority_days.routine"), Fields.whole),
    **dict.fromkeys(("allow_late", "reschedule.join_any_block", "reschedule.keep_ward_limit"), Fields.ticked),
}


def _values(settings: Settings) -> dict[str, Any]:
    return {key: reduce(getattr, key.split("."), settings) for key in READERS}


def _edited(settings: Settings, form: Fields) -> Settings:
    raw = settings.model_dump(exclude_defaults=True)
    for key, read in READERS.items():
        table, _, name = key.rpartition(".")
        (raw.setdefault(table, {}) if table else raw)[name] = read(form, key)
    try:
        return settings_from_dict(raw)
    except InputError as error:
        causes = (finding.cause.partition(": ") for finding in error.findings)
        raise InputError(Finding(cause, column=key) for key, _, cause in causes) from None


@router.get("/set-up/limits")
async def limits(desk: SetsUp) -> Response:
    view = await desk.view(outcome=False)
    values = _values(view.department.settings)
    return desk.page("limits.html", view, values=values, seen=digest(values), is_new=desk.query.ticked("new"))


@router.post("/set-up/limits")
async def save(desk: SetsUp) -> Response:
    form, view = await desk.visitor.form(), await desk.view(outcome=False)
    settings = view.department.settings
    edit = desk.edit(form, unchanged_in=view if form.raw("seen") == digest(_values(settings)) else None)
    request = pb.UpdateDepartmentRequest(department_id=desk.id, edit=edit, settings=pack(_edited(settings, form)))
    await desk.rescheduler.UpdateDepartment(request)
    return done("The limits are saved.", go=f"{desk.url}/plan" if form.ticked("new") else f"{desk.url}/set-up/limits")
