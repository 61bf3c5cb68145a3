"""Events that could not be handled."""

import datetime as dt
from typing import Annotated

from fastapi import Path

from orplan_gateway.api.shapes import Answer, Page, Paged
from orplan_gateway.guard import AdminOfAll, guarded_router
from orplan_runtime.v1 import rescheduler_pb2 as pb

router = guarded_router("/v1/dead-letters", "Dead letters")

SequenceNumber = Annotated[int, Path(ge=1, lt=2**53)]


class DeadLetter(Answer):
    sequence: int
    department_id: str
    subject: str
    consumer: str
    cause: str
    deliveries: int
    at: dt.datetime | None


@router.get("")
async def list_dead_letters(caller: AdminOfAll, paging: Paged) -> Page[DeadLetter]:
    """Newest first."""
    answer = await caller.gateway.clients.rescheduler.ListDeadLetters(pb.ListDeadLettersRequest(page=paging.message))
    return Page(items=list(map(DeadLetter.of, answer.dead_letters)), next_page_token=answer.next_page_token)


@router.post("/{sequence}/retry", status_code=204)
async def retry_dead_letter(caller: AdminOfAll, sequence: SequenceNumber) -> None:
    """Queues its work again."""
    request = pb.ResolveDeadLetterRequest(sequence=sequence, retry=True, actor=caller.name)
    await caller.gateway.clients.rescheduler.ResolveDeadLetter(request)


@router.delete("/{sequence}", status_code=204)
async def discard_dead_letter(caller: AdminOfAll, sequence: SequenceNumber) -> None:
    request = pb.ResolveDeadLetterRequest(sequence=sequence, retry=False, actor=caller.name)
    await caller.gateway.clients.rescheduler.ResolveDeadLetter(request)
