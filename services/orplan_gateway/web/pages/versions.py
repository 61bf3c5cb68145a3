"""History: the versions, each as a difference with its patients to call, the proposal's decision, the audit trail."""

import datetime as dt
from typing import Annotated

from fastapi import APIRouter, Path, Response

from orplan.domain import Slot, changes
from orplan.files.write import xlsx_bytes
from orplan.verify import phrases
from orplan_gateway.exports import attachment
from orplan_gateway.web import labels
from orplan_gateway.web.desk import Desk, Scheduler, Viewer
from orplan_gateway.web.render import done
from orplan_runtime.documents import unpack
from orplan_runtime.v1 import rescheduler_pb2 as pb
from orplan_runtime.v1.common_pb2 import Page
from orplan_runtime.v1.rescheduler_pb2 import BookingChangeKind, VersionState

router = APIRouter()
Number = Annotated[int, Path(ge=1, le=10**15)]

TO_TELL = {
    BookingChangeKind.BOOKING_CHANGE_KIND_REMOVED: "Loses their date",
    BookingChangeKind.BOOKING_CHANGE_KIND_MOVED: "Another date",
    BookingChangeKind.BOOKING_CHANGE_KIND_ADDED: "Gets a date",
}


def _page(desk: Desk) -> Page:
    return Page(token=desk.query.maybe_text("after") or "")


@router.get("/versions")
async def versions(desk: Viewer) -> Response:
    found = await desk.rescheduler.ListVersions(pb.ListVersionsRequest(department_id=desk.id, page=_page(desk)))
    return desk.page("versions.html", await desk.view(outcome=False), found=found)


async def _difference(desk: Desk, number: int) -> tuple[pb.GetDifferenceResponse, list[pb.BookingChange]]:
    """With the patients to call: first those who lose a date, and of each kind the soonest."""
    difference = await desk.rescheduler.GetDifference(pb.GetDifferenceRequest(department_id=desk.id, version=number))
    calls = [change for change in difference.changes if change.kind in TO_TELL]
    calls.sort(key=lambda change: (list(TO_TELL).index(change.kind), change.before.date or change.after.date))
    return difference, calls


@router.get("/versions/{number}")
async def version(desk: Viewer, number: Number) -> Response:
    difference, calls = await _difference(desk, number)
    is_proposal = difference.version.state == VersionState.VERSION_STATE_PROPOSED
    live = await desk.view(outcome=is_proposal)
    return desk.page(
        "version.html",
        live,
        version=difference.version,
        calls=calls,
        adjusted=[change for change in difference.changes if change.kind not in TO_TELL],
        to_tell=TO_TELL,
        proposal=await desk.view(number) if is_proposal else None,
    )


@router.get("/versions/{number}/calls.xlsx")
async def call_list(desk: Viewer, number: Number) -> Response:
    _, calls = await _difference(desk, number)
    header = ("Patient", "Change", "Surgeon", "Procedure", "Old date", "New date", "Room", "Time", "Called")
    rows = [
        (
            *(call.patient_id, TO_TELL[call.kind], call.surgeon, call.procedure),
            *(call.before.date, call.after.date, call.after.room, call.after.start_time, ""),
        )
        for call in calls
    ]
    return attachment(f"{desk.id}-calls-{number}.xlsx", xlsx_bytes({"Patients to call": (header, rows)}))


@router.post("/versions/{number}")
async def decide(desk: Scheduler, number: Number) -> Response:
    form = await desk.visitor.form()
    approve = form.choice("decision", ("approve", "reject")) == "approve"
    request = pb.DecideProposalRequest(department_id=desk.id, edit=desk.edit(form), version=number, approve=approve)
    await desk.rescheduler.DecideProposal(request)
    return done("Approved. This is now the live schedule." if approve else "Rejected. Nobody was moved.")


def _detail(entry: pb.AuditEntry) -> str:
    match change := unpack(entry.change, changes.Change) if entry.change.json else None:
        case changes.Book() | changes.TakeWayOut() | changes.CloseBlock():
            return phrases.place(Slot(change.date, change.room))
        case changes.OpenBlock():
            return phrases.place(change.block.slot)
        case changes.SurgeonAway() | changes.SurgeonBack():
            return f"{change.surgeon}, {_period(change.first, change.last)}"
        case changes.Unavailable():
            return _period(change.first, change.last)
        case changes.SetBeds():
            return f"{labels.UNITS[change.unit]}: {phrases.count(change.beds, 'bed')} from {phrases.day(change.first)}"
        case changes.SetPriority():
            return change.priority.capitalize()
        case changes.Admit() | changes.Transfer():
            return labels.UNITS[change.unit]
    return entry.detail


def _period(first: dt.date, last: dt.date | None) -> str:
    return " to ".join(map(phrases.day, sorted({first, last or first})))


@router.get("/audit")
async def audit(desk: Viewer) -> Response:
    patient_id = desk.query.maybe_text("id") or ""
    request = pb.ListAuditRequest(department_id=desk.id, page=_page(desk), patient_id=patient_id)
    found = await desk.rescheduler.ListAudit(request)
    entries = [(entry, _detail(entry)) for entry in found.entries]
    view = await desk.view(outcome=False)
    return desk.page("audit.html", view, entries=entries, next_page=found.next_page_token, patient_id=patient_id)
