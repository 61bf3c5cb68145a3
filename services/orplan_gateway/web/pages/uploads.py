"""Spreadsheets in: matching their columns, checking them, and saving them as a new department or over an old one."""

import asyncio
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

from fastapi import APIRouter, Response
from starlette.datastructures import UploadFile

from orplan.domain import Finding, InputError, Priority, Settings
from orplan.domain.settings import MAX_HORIZON_DAYS
from orplan.files.department import TABLES as ALL_TABLES
from orplan.files.example import example_files
from orplan.files.preview import preview_table
from orplan.files.schema import SCHEMAS
from orplan.files.settings import read_settings, settings_bytes, settings_from_dict
from orplan.files.sources import TABLE_SUFFIXES, base_name
from orplan.files.text import fold
from orplan_gateway.exports import attachment
from orplan_gateway.web.desk import Desk, SetsUp
from orplan_gateway.web.fields import Fields, refuse
from orplan_gateway.web.render import done
from orplan_gateway.web.session import Visit, Visitor
from orplan_runtime.refusals import RefusedError, decode_findings, not_found
from orplan_runtime.subjects import DEPARTMENT_ID
from orplan_runtime.v1 import rescheduler_pb2 as pb

router = APIRouter()
TABLES = ("waiting_list", "blocks", "history", "inpatients")
_LAST_BOX = "under “Dates, numbers and codes”"
REMEDIES = {
    r"name it in \[columns\..*$|say so in \[columns\..*$": "choose it under the file, above",
    r"`values` in \[columns\] translates other codes": f"say what your codes mean {_LAST_BOX}",
    r"set date_order .*in \[columns\]|set decimal .*in \[columns\]": f"say which {_LAST_BOX}",
    r"set `sheet` in \[columns\..*$": "save the right one as a file of its own",
    r"set `encoding` in \[columns\]": "save it from Excel as XLSX",
    r", or filter the rows in \[columns\..*$": "",
    r"the settings have no `start`, so the roster": "the roster",
}
"""The readers' messages point to the settings file, which a scheduler never sees."""


class Upload(NamedTuple):
    name: str
    data: bytes


async def _uploads(form: Fields) -> dict[str, Upload]:
    parts = {kind: form.values.get(kind) for kind in (*TABLES, "settings")}
    return {
        kind: Upload(base_name(part.filename), await part.read())
        for kind, part in parts.items()
        if isinstance(part, UploadFile) and part.filename
    }


def _stored_name(kind: str, upload: Upload) -> str:
    suffix = PurePosixPath(upload.name).suffix.lower()
    return kind + (suffix if suffix in TABLE_SUFFIXES else "")


async def _columns(visitor: Visitor, held: Settings) -> Response:
    uploads = await _uploads(await visitor.form())
    settings = read_settings(uploads.pop("settings").data) if "settings" in uploads else held
    if len(uploads) != 1:
        raise InputError("Choose one file.")
    [(kind, upload)] = uploads.items()
    preview = await asyncio.to_thread(preview_table, kind, *upload, settings, 3)
    shown = [field for field in preview.fields if field in preview.mapping or field in preview.missing]
    samples = {
        header: " · ".join(filter(None, (row[index] for row in preview.rows)))
        for index, header in enumerate(preview.headers)
    }
    return visitor.page("parts/columns.html", kind=kind, preview=preview, shown=shown, samples=samples)


def _settings(form: Fields, base: Settings, uploads: dict[str, Upload]) -> Settings:
    """With the columns that the scheduler matched by hand. Those found by their names are left to be found again."""
    raw = base.model_dump(exclude_defaults=True, exclude=set(ALL_TABLES))
    raw |= {name: form.raw(name).strip() for name in ("name", "timezone") if form.raw(name).strip()}
    columns = raw.setdefault("columns", {})
    columns |= {name: form.raw(name) for name in ("date_order", "decimal") if form.raw(name)}
    if weeks := form.maybe_whole("weeks_ahead", 1, MAX_HORIZON_DAYS // 7):
        raw["days"] = 7 * weeks
    if codes := {code: priority.value for priority in Priority for code in form.names(f"codes.{priority}")}:
        source = columns.setdefault("waiting_list", {}).setdefault("priority", {})
        source["values"] = source.get("values", {}) | codes
    for kind in uploads.keys() & TABLES:
        for field in SCHEMAS[kind].synonyms:
            chosen, source = form.raw(f"{kind}.{field}"), columns.get(kind, {}).get(field, {})
            is_asked = f"{kind}.{field}" in form.values
            if is_asked and (chosen != form.raw(f"{kind}.{field}.found") or source.get("column", chosen) != chosen):
                columns.setdefault(kind, {})[field] = source | {"column": chosen, "value": None}
    return settings_from_dict(raw)


def _as_chosen(findings: Iterable[Finding], uploads: dict[str, Upload]) -> list[Finding]:
    """With the names that the scheduler knows their files by, and the form's remedies."""
    names = {_stored_name(kind, upload): upload.name for kind, upload in uploads.items()}

    def reworded(cause: str) -> str:
        for pattern, remedy in REMEDIES.items():
            cause = re.sub(pattern, remedy, cause)
        return cause

    return [replace(one, file=names.get(one.file or "", one.file), cause=reworded(one.cause)) for one in findings]


async def _import(desk: Desk, form: Fields, held: Settings | None) -> Response:
    uploads, is_check = await _uploads(form), form.raw("step") != "save"
    for kind in ("waiting_list", "blocks") if held is None else ():
        if kind not in uploads:
            raise refuse(kind, "choose a file")
    if not uploads:
        raise InputError("Choose at least one file.")
    base = read_settings(uploads["settings"].data) if "settings" in uploads else held or Settings()
    settings = _settings(form, base, uploads)
    files = {_stored_name(kind, upload): upload.data for kind, upload in uploads.items() if kind in TABLES}
    if held is None or "settings" in uploads or settings.columns != held.columns:
        if held and "blocks" in uploads and "settings" not in uploads:
            # The dates of the last upload would hide the new blocks.
            settings = settings.model_copy(update={"start": None})
        files["settings.toml"] = settings_bytes(settings)
    edit = desk.edit(form)
    if held is None:
        edit.expected_version = 0
    request = pb.PutDepartmentRequest(department_id=desk.id, edit=edit, files=files, merge=bool(held), dry_run=is_check)
    try:
        answer = await desk.rescheduler.PutDepartment(request)
    except RefusedError as refusal:
        refusal.findings = tuple(_as_chosen(refusal.findings, uploads))
        raise
    if not is_check:
        return done("The files are saved.", go=f"{desk.url}/" if held else f"{desk.url}/set-up/limits?new=1")
    warnings = _as_chosen(decode_findings(answer.warnings), uploads)
    # A dry run tells of the version that it would have made.
    version = answer.info.published_version - 1
    return desk.visitor.page("parts/checked.html", warnings=warnings, version=version, is_new=held is None)


@router.get("/new")
async def new_department(visitor: Visit) -> Response:
    visitor.require("set up")
    return visitor.page("new.html", ids=await visitor.free_ids())


@router.post("/new/columns")
async def new_columns(visitor: Visit) -> Response:
    visitor.require("set up")
    return await _columns(visitor, Settings())


@router.post("/new")
async def create(visitor: Visit) -> Response:
    visitor.require("set up")
    form = await visitor.form()
    department_id = form.raw("id") or re.sub(r"[^a-z0-9]+", "-", fold(form.text("name"))).strip("-")[:64]
    if not DEPARTMENT_ID.fullmatch(department_id):
        raise refuse("id", "give a short name of letters from a to z, digits and dashes")
    visitor.require("set up", department_id)
    if form.raw("step") != "save" and department_id in {info.department_id for info in await visitor.departments()}:
        raise refuse("name", f"there is already a department called {department_id}; open it to replace its files")
    return await _import(Desk(visitor, department_id), form, None)


@router.get("/examples/{kind}.csv")
async def example(visitor: Visit, kind: str) -> Response:
    files = await asyncio.to_thread(example_files, visitor.runtime.config.today)
    if f"{kind}.csv" not in files:
        raise not_found("example")
    return attachment(f"{kind}.csv", files[f"{kind}.csv"])


@router.get("/d/{department_id}/set-up/files")
async def files(desk: SetsUp) -> Response:
    return desk.page("files.html", await desk.view(outcome=False))


@router.post("/d/{department_id}/set-up/files/columns")
async def columns(desk: SetsUp) -> Response:
    return await _columns(desk.visitor, (await desk.view(outcome=False)).department.settings)


@router.post("/d/{department_id}/set-up/files")
async def replace_files(desk: SetsUp) -> Response:
    return await _import(desk, await desk.visitor.form(), (await desk.view(outcome=False)).department.settings)
