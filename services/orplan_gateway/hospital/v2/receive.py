"""One HL7 message in and its acknowledgement out, over MLLP and HTTP alike."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import NamedTuple

from orplan_gateway.hospital.intake import Intake, Receipt
from orplan_gateway.hospital.metrics import Channel
from orplan_gateway.hospital.notices import Fault, UnusableError
from orplan_gateway.hospital.v2.ack import acknowledge
from orplan_gateway.hospital.v2.message import Message, parse
from orplan_gateway.hospital.v2.read import read


class Reply(NamedTuple):
    receipt: Receipt
    ack: str
    codec: str
    """That of the message."""


def _reply(message: Message | None, receipt: Receipt, channel: Channel) -> Reply:
    ack = acknowledge(message, receipt.note, receipt.error, reject=receipt.result in ("unreadable", "unavailable"))
    return Reply(receipt.counted(channel), ack, message["MSH"].syntax.codec if message else "utf-8")


async def receive(
    intake: Intake,
    data: bytes,
    channel: Channel,
    *,
    actor: str = "",
    may_reach: Callable[[str], bool] = lambda _: True,
    charset: str = "",
) -> Reply:
    message = None
    try:
        message = await asyncio.to_thread(parse, data, charset)
        envelope = await asyncio.to_thread(read, message)
    except UnusableError as error:
        return _reply(message, Receipt("unreadable", error), channel)
    sender = "".join(filter(str.isprintable, envelope.sender))
    return _reply(message, await intake.take(envelope, actor or f"HL7 {sender}".strip(), may_reach), channel)


def too_large(beginning: bytes, limit: int) -> Reply:
    message = None
    with contextlib.suppress(UnusableError):
        message = parse(beginning)
    error = UnusableError(Fault.APPLICATION_INTERNAL_ERROR, f"a message may have at most {limit:,} bytes")
    return _reply(message, Receipt("unreadable", error), "mllp")
