"""What a message says, whichever standard it came in. Nothing else is taken from a message, so nothing else is kept.

Values are as the sender wrote them. They are judged only once a department is known to care.
"""

import hashlib
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple, TypeAlias

NULL = '""'
"""HL7's way to say "delete this", as opposed to saying nothing."""

OrderAction: TypeAlias = Literal["new", "change", "cancel", "missed", "hold", "refresh"]
BedAction: TypeAlias = Literal[
    "admit", "transfer", "discharge", "undo_admit", "undo_transfer", "undo_discharge", "refresh", "merge"
]


class Fault(IntEnum):
    """From HL7's table 0357."""

    SEGMENT_SEQUENCE_ERROR = 100
    REQUIRED_FIELD_MISSING = 101
    DATA_TYPE_ERROR = 102
    TABLE_VALUE_NOT_FOUND = 103
    UNSUPPORTED_PROCESSING_ID = 202
    UNSUPPORTED_VERSION_ID = 203
    UNKNOWN_KEY_IDENTIFIER = 204
    DUPLICATE_KEY_IDENTIFIER = 205
    APPLICATION_INTERNAL_ERROR = 207


class UnusableError(Exception):
    """`field` is such as "PID-3" or "ServiceRequest.subject"."""

    def __init__(self, fault: Fault, cause: str, field: str = "") -> None:
        super().__init__(f"{field}: {cause}" if field else cause)
        self.fault = fault
        self.field = field


class Value(NamedTuple):
    field: str
    text: str
    system: str = ""
    """A code's system, or a duration's unit."""


class Identifier(NamedTuple):
    value: str
    issuers: tuple[str, ...] = ()
    type: str = ""


class Reference(NamedTuple):
    """The hospital's number for an order (placer, filler, request), an appointment or a visit."""

    label: str
    number: str


@dataclass(frozen=True)
class OrderNotice:
    """About an operation. A `refresh` counts only if its reference is already known."""

    source: Literal["order", "appointment", "admission"]
    action: OrderAction
    patient: tuple[Identifier, ...]
    references: tuple[Reference, ...] = ()
    procedures: tuple[Value, ...] = ()
    surgeons: tuple[Value, ...] = ()
    """Those who may be the surgeon, the likeliest first."""
    priority: Value | None = None
    ward: bool | None = None
    duration: Value | None = None
    registered: Value | None = None
    earliest: Value | None = None
    latest: Value | None = None
    appointment: Value | None = None
    rooms: tuple[Value, ...] = ()


@dataclass(frozen=True)
class BedNotice:
    """About where a patient is. For a `merge`, `patient` is the id that is going out of use."""

    action: BedAction
    patient: tuple[Identifier, ...]
    locations: tuple[Value, ...] = ()
    """Names of one place, the most exact first."""
    outpatient: bool = False
    procedures: tuple[Value, ...] = ()
    began: Value | None = None
    ended: Value | None = None
    expected_discharge: Value | None = None


Notice: TypeAlias = OrderNotice | BedNotice


@dataclass(frozen=True)
class Envelope:
    """One message or resource. `flaw` refuses it, but only if it turns out to be ours."""

    standard: Literal["hl7", "fhir"]
    message_type: str
    notices: tuple[Notice, ...]
    sender: str = ""
    control_id: str = ""
    facilities: tuple[str, ...] = ()
    processing_id: str = ""
    sent: str = ""
    flaw: UnusableError | None = None

    @property
    def fingerprint(self) -> str:
        """The same for a message that is sent again, even if its sender stamps it anew."""
        said = [{**vars(notice), "registered": None} for notice in self.notices]
        return hashlib.sha256(ascii((self.message_type, said)).encode()).hexdigest()
