"""The hospital's numbers for a patient's operation. They are kept in the audit trail, as the reason for each change.

So they commit with the change, a scheduler can read them, and they go when the patient is erased.
"""

import re
from collections.abc import Iterable
from urllib.parse import quote, unquote

from orplan_gateway.hospital.notices import Envelope, Reference
from orplan_runtime.rpc_client import Clients
from orplan_runtime.v1.common_pb2 import Page
from orplan_runtime.v1.rescheduler_pb2 import ListAuditRequest

MAX_REASON = 2000
_WRITTEN = re.compile(r"\[(placer|filler|request|appointment|booking|visit) ([^\s\]]+)\]")
_BEGINNINGS = ("arrive", "cancel")


def reason(envelope: Envelope, references: Iterable[Reference]) -> str:
    numbers = (f"[{label} {quote(number)}]" for label, number in dict.fromkeys(references))
    return " ".join(filter(None, (quote(envelope.message_type, "^"), *numbers, quote(envelope.control_id))))[
        :MAX_REASON
    ]


async def known_references(
    clients: Clients, department_id: str, patient_id: str, until_ns: int | None = None
) -> list[Reference]:
    """Since the patient last arrived, oldest first. `until_ns` asks about an earlier time, up to a cancellation."""
    found: list[Reference] = []
    request = ListAuditRequest(department_id=department_id, patient_id=patient_id, page=Page(size=500))
    while True:
        page = await clients.rescheduler.ListAudit(request)
        for entry in page.entries:
            if until_ns is not None and (entry.at.ToNanoseconds() > until_ns or entry.action == "cancel"):
                continue
            found[:0] = (Reference(label, unquote(number)) for label, number in _WRITTEN.findall(entry.reason))
            if entry.action in _BEGINNINGS:
                return found
        if not page.next_page_token:
            return found
        request.page.token = page.next_page_token
