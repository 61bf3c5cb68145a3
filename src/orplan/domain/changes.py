"""What can happen to a running schedule. `pydantic.TypeAdapter(Change)` reads and writes each as JSON."""

import datetime as dt
from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from orplan.domain.block import Block, Slot
from orplan.domain.patient import Patient, Priority, Unit
from orplan.domain.settings import Settings


@dataclass(frozen=True)
class Arrive:
    """An urgent or soon patient needs a place; a routine one just joins the list."""

    patient: Patient
    kind: Literal["arrive"] = "arrive"


@dataclass(frozen=True)
class UpdatePatient:
    """Replaces a patient's details. The date of registration and a pin stay unless new ones are given."""

    patient: Patient
    kind: Literal["update_patient"] = "update_patient"


@dataclass(frozen=True)
class SetPriority:
    patient_id: str
    priority: Priority
    kind: Literal["set_priority"] = "set_priority"


@dataclass(frozen=True)
class Unavailable:
    """The patient cannot come from `first` to `last` (None: that day only)."""

    patient_id: str
    first: dt.date
    last: dt.date | None = None
    kind: Literal["unavailable"] = "unavailable"


@dataclass(frozen=True)
class Cancel:
    """The operation is no longer wanted: the patient leaves the schedule and the list."""

    patient_id: str
    kind: Literal["cancel"] = "cancel"


@dataclass(frozen=True)
class Book:
    """A scheduler books or moves a patient. Going over a risk limit or a quota needs a `reason`."""

    patient_id: str
    date: dt.date
    room: str
    pin: bool = False
    reason: str = ""
    kind: Literal["book"] = "book"


@dataclass(frozen=True)
class Pin:
    """Keeps a scheduled patient in their block."""

    patient_id: str
    kind: Literal["pin"] = "pin"


@dataclass(frozen=True)
class Unpin:
    patient_id: str
    kind: Literal["unpin"] = "unpin"


@dataclass(frozen=True)
class TakeOff:
    """The patient gives up their date and goes on waiting."""

    patient_id: str
    kind: Literal["take_off"] = "take_off"


@dataclass(frozen=True)
class CloseBlock:
    date: dt.date
    room: str
    kind: Literal["close_block"] = "close_block"


@dataclass(frozen=True)
class OpenBlock:
    """Adds a block, or replaces the one in that room on that day."""

    block: Block
    kind: Literal["open_block"] = "open_block"


@dataclass(frozen=True)
class SurgeonAway:
    """From `first` to `last` (None: that day only)."""

    surgeon: str
    first: dt.date
    last: dt.date | None = None
    kind: Literal["surgeon_away"] = "surgeon_away"


@dataclass(frozen=True)
class SurgeonBack:
    """Withdraws an absence from `first` to `last` (None: that day only)."""

    surgeon: str
    first: dt.date
    last: dt.date | None = None
    kind: Literal["surgeon_back"] = "surgeon_back"


@dataclass(frozen=True)
class SetBeds:
    """Staffed beds from `first` to `last` (None: from then on)."""

    unit: Unit
    beds: int
    first: dt.date
    last: dt.date | None = None
    kind: Literal["set_beds"] = "set_beds"


@dataclass(frozen=True)
class SetSettings:
    settings: Settings
    kind: Literal["set_settings"] = "set_settings"


@dataclass(frozen=True)
class Admit:
    """Somebody takes a bed. The procedure and its date default to what the list and the schedule say."""

    patient_id: str
    unit: Unit = Unit.WARD
    procedure: str | None = None
    surgery_date: dt.date | None = None
    expected_discharge: dt.date | None = None
    kind: Literal["admit"] = "admit"


@dataclass(frozen=True)
class Transfer:
    patient_id: str
    unit: Unit
    expected_discharge: dt.date | None = None
    kind: Literal["transfer"] = "transfer"


@dataclass(frozen=True)
class Discharge:
    patient_id: str
    kind: Literal["discharge"] = "discharge"


@dataclass(frozen=True)
class UndoAdmit:
    patient_id: str
    kind: Literal["undo_admit"] = "undo_admit"


@dataclass(frozen=True)
class UndoTransfer:
    patient_id: str
    kind: Literal["undo_transfer"] = "undo_transfer"


@dataclass(frozen=True)
class UndoDischarge:
    patient_id: str
    kind: Literal["undo_discharge"] = "undo_discharge"


@dataclass(frozen=True)
class Advance:
    """It is now `today`. With `roll`, a department with a roster also rolls its horizon by the whole weeks gone."""

    today: dt.date
    roll: bool = False
    kind: Literal["advance"] = "advance"


@dataclass(frozen=True)
class Roll:
    """The horizon now begins at `start`. Its new days get `blocks`, or with none the roster's."""

    start: dt.date
    days: int | None = None
    blocks: tuple[Block, ...] = ()
    kind: Literal["roll"] = "roll"


@dataclass(frozen=True)
class Erase:
    """Forgets a patient altogether."""

    patient_id: str
    kind: Literal["erase"] = "erase"


@dataclass(frozen=True)
class TakeWayOut:
    """Books a patient who fitted nowhere, after opening `extra_block` or postponing somebody.

    With no `postpone_to`, the postponed patient returns to the list.
    """

    patient_id: str
    date: dt.date
    room: str
    extra_block: Block | None = None
    postpone: str | None = None
    postpone_to: Slot | None = None
    reason: str = ""
    kind: Literal["take_way_out"] = "take_way_out"


Change: TypeAlias = Annotated[
    Arrive
    | UpdatePatient
    | SetPriority
    | Unavailable
    | Cancel
    | Book
    | Pin
    | Unpin
    | TakeOff
    | CloseBlock
    | OpenBlock
    | SurgeonAway
    | SurgeonBack
    | SetBeds
    | SetSettings
    | Admit
    | Transfer
    | Discharge
    | UndoAdmit
    | UndoTransfer
    | UndoDischarge
    | Advance
    | Roll
    | Erase
    | TakeWayOut,
    Field(discriminator="kind"),
]
