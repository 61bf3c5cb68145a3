"""Events that could not be handled, kept for an operator to retry or discard."""

import contextlib
import datetime as dt

import nats.js.errors
from nats.aio.msg import Msg
from nats.js import api

from orplan_runtime import subjects
from orplan_runtime.bus import Bus
from orplan_runtime.refusals import RefusedError, not_found
from orplan_runtime.v1.rescheduler_pb2 import DeadLetter


async def bury(bus: Bus, message: Msg, queue: subjects.Queue, cause: str) -> None:
    metadata = message.metadata
    headers = {
        api.Header.MSG_ID.value: f"{metadata.sequence.stream}-{metadata.timestamp.timestamp()}",
        "Orplan-Subject": message.subject,
        "Orplan-Consumer": queue.name,
        "Orplan-Cause": cause,
        "Orplan-Deliveries": str(metadata.num_delivered),
        "Orplan-At": dt.datetime.now(dt.UTC).isoformat(),
    }
    room = bus.client.max_payload - 4096  # the headers count too
    await bus.streams.publish(f"{subjects.DEAD}.{message.subject.split('.')[-1]}", message.data[:room], headers=headers)


async def read(bus: Bus, sequence: int) -> tuple[DeadLetter, bytes]:
    try:
        stored = await bus.streams.get_msg(subjects.DEAD_STREAM, sequence)
    except (nats.js.errors.NotFoundError, nats.js.errors.BadRequestError):
        raise not_found("dead letter") from None
    headers = stored.headers or {}
    letter = DeadLetter(
        sequence=sequence,
        subject=headers.get("Orplan-Subject", ""),
        consumer=headers.get("Orplan-Consumer", ""),
        cause=headers.get("Orplan-Cause", ""),
        deliveries=int(headers.get("Orplan-Deliveries", 0)),
        department_id=(stored.subject or "").split(".")[-1],
    )
    with contextlib.suppress(KeyError):
        letter.at.FromDatetime(dt.datetime.fromisoformat(headers["Orplan-At"]))
    return letter, stored.data or b""


async def newest(bus: Bus, count: int, before: int | None = None) -> list[DeadLetter]:
    state = (await bus.streams.stream_info(subjects.DEAD_STREAM)).state
    letters: list[DeadLetter] = []
    sequence = min(state.last_seq + 1, before or state.last_seq + 1)
    while state.messages and len(letters) < count and (sequence := sequence - 1) >= state.first_seq:
        with contextlib.suppress(RefusedError):
            letters.append((await read(bus, sequence))[0])
    return letters


async def discard(bus: Bus, sequence: int) -> None:
    await bus.streams.delete_msg(subjects.DEAD_STREAM, sequence)
