"""A department's news, as server-sent events. None names a patient."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator

from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from orplan_gateway.api.departments import DepartmentInfo
from orplan_gateway.api.shapes import DEPARTMENT, DepartmentId, fields_of, state_of
from orplan_gateway.guard import Caller, Reader, bearer_of, guarded_router
from orplan_gateway.problems import ProblemError
from orplan_runtime.bus import BUS_ERRORS
from orplan_runtime.refusals import RefusedError, unavailable
from orplan_runtime.v1.events_pb2 import Event

router = guarded_router(DEPARTMENT, "Events")

MEDIA_TYPE = "text/event-stream"
NEWS = ("schedule_published", "schedule_proposed", "proposal_closed", "department_changed", "job_changed")
_LOOK_SECONDS = 0.25


def _frame(event: Event) -> str:
    body = event.WhichOneof("body")
    if body not in NEWS:
        return ""
    data = fields_of(getattr(event, body)) | {"at": event.at.ToJsonString(), "correlation_id": event.correlation_id}
    return f"event: {body.replace('_', '.')}\ndata: {to_json(data, inf_nan_mode='null').decode()}\n\n"


async def _frames(caller: Caller, department_id: str) -> AsyncIterator[str]:
    gateway, runtime = caller.gateway, caller.gateway.runtime
    reconnects = runtime.bus.client.stats["reconnects"]

    def is_unbroken() -> bool:
        """News is missed while the bus is away, so the stream ends, and the next one begins with the state."""
        return runtime.is_ready() and runtime.bus.client.stats["reconnects"] == reconnects

    gateway.open_streams += 1
    try:
        with contextlib.suppress(RefusedError, ProblemError, *BUS_ERRORS):
            async with runtime.bus.watch(department_id) as events:
                # Read once the watch has begun, so that no change falls between the two.
                info = DepartmentInfo.of((await state_of(caller, department_id)).info)
                yield f"retry: 1000\nevent: state\ndata: {info.model_dump_json()}\n\n"
                checked = time.monotonic()
                while is_unbroken():
                    if time.monotonic() - checked > gateway.config.heartbeat_seconds:
                        await gateway.authenticate(await bearer_of(caller.request), caller.request)
                        checked = time.monotonic()
                        yield ":\n\n"
                    with contextlib.suppress(TimeoutError):
                        yield _frame(await asyncio.wait_for(events.get(), _LOOK_SECONDS))
    finally:
        gateway.open_streams -= 1


@router.get("/events", response_class=Response, responses={200: {"content": {MEDIA_TYPE: {}}}})
async def stream_events(caller: Reader, department_id: DepartmentId) -> Response:
    """`state` comes first. Then `schedule.published`, `schedule.proposed`, `proposal.closed`, `department.changed`
    and `job.changed`, as they happen. When the stream ends, connect again.
    """
    gateway = caller.gateway
    await state_of(caller, department_id)
    if not gateway.runtime.is_ready():
        raise unavailable("The bus is not answering. Try again shortly.")
    if gateway.open_streams >= gateway.config.max_streams:
        raise ProblemError(429, "limit", f"At most {gateway.config.max_streams} event streams may be open.")
    return StreamingResponse(_frames(caller, department_id), media_type=MEDIA_TYPE, headers={"X-Accel-Buffering": "no"})
