"""From an HL7 message to notices."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from orplan_gateway.hospital.codes import APPLICATION
from orplan_gateway.hospital.notices import (
    NULL,
    BedAction,
    BedNotice,
    Envelope,
    Fault,
    Identifier,
    Notice,
    OrderAction,
    OrderNotice,
    Reference,
    UnusableError,
    Value,
)
from orplan_gateway.hospital.v2.message import MAX_REPEATS, Message, Segment

MAX_GROUPS = 500
"""Orders or patients in one message."""

_ORDER_CONTROLS: dict[str, OrderAction] = {
    **dict.fromkeys(("NW", "SN", "RO", "RL", "OR"), "new"),
    **dict.fromkeys(("XO", "XX", "XR"), "change"),
    **dict.fromkeys(("CA", "OC", "CR", "DC", "OD", "DR", "RP", "RU", "RQ"), "cancel"),
    **dict.fromkeys(("HD", "OH", "HR"), "hold"),
}
_ORDER_STATUSES: dict[str, OrderAction] = {"CA": "cancel", "DC": "cancel", "HD": "hold"}
_APPOINTMENTS: dict[str, OrderAction] = {
    "S12": "new",
    **dict.fromkeys(("S13", "S14"), "change"),
    **dict.fromkeys(("S15", "S16", "S17"), "cancel"),
    "S26": "missed",
}
_ADMISSIONS: dict[str, OrderAction] = {"A05": "new", "A14": "new", "A27": "cancel", "A38": "cancel", "A08": "refresh"}
_BEDS: dict[str, BedAction] = {
    **dict.fromkeys(("A01", "A06"), "admit"),
    **dict.fromkeys(("A02", "A17"), "transfer"),
    **dict.fromkeys(("A03", "A07"), "discharge"),
    "A11": "undo_admit",
    "A12": "undo_transfer",
    "A13": "undo_discharge",
    **dict.fromkeys(("A08", "A16"), "refresh"),
    **dict.fromkeys(("A18", "A34", "A40", "A47"), "merge"),
}
_TAKES_A_BED = {"I": True, "O": False}


def read(message: Message) -> Envelope:
    """Raises UnusableError only if it cannot be told whom the message is about."""
    header = message["MSH"]
    if len(message.all("MSH")) > 1:
        raise UnusableError(Fault.SEGMENT_SEQUENCE_ERROR, "this is a batch: send one message at a time")
    if max(len(message.all(name)) for name in ("ORC", "PID")) > MAX_GROUPS:
        raise UnusableError(Fault.SEGMENT_SEQUENCE_ERROR, f"a message may have {MAX_GROUPS} orders or patients at most")
    kind, event = header.text(9).upper(), (header.text(9, 2) or message["EVN"].text(1)).upper()
    if not kind:
        raise UnusableError(Fault.REQUIRED_FIELD_MISSING, "there is no message type", "MSH-9")
    is_echo = header.text(3) == APPLICATION
    return Envelope(
        "hl7",
        f"{kind}^{event}".rstrip("^")[:20],
        () if is_echo else tuple(_notices(message, kind, event)),
        sender=f"{header.text(3)}@{header.text(4)}".strip("@")[:100],
        control_id=header.text(10)[:200],
        facilities=(*header.components(4, 2), *header.components(6, 2)),
        processing_id=header.text(11).upper(),
        sent=header.text(7),
        flaw=_flaw(message),
    )


def _flaw(message: Message) -> UnusableError | None:
    if not (2, 3) <= message.version < (2, 9):
        cause = f'the version is "{message["MSH"].text(12)[:10]}", and orplan reads 2.3 to 2.8'
        return UnusableError(Fault.UNSUPPORTED_VERSION_ID, cause, "MSH-12")
    if not message["MSH"].text(10):
        return UnusableError(Fault.REQUIRED_FIELD_MISSING, "there is no control id", "MSH-10")
    return None


def _notices(message: Message, kind: str, event: str) -> Iterator[Notice]:
    if kind in ("ORM", "OMG"):
        yield from filter(None, (_order(message, group) for group in message.groups("ORC")))
    elif kind == "SIU" and event in _APPOINTMENTS:
        yield _appointment(message, _APPOINTMENTS[event])
    elif kind == "ADT":
        if event in _ADMISSIONS:
            yield _admission(message, _ADMISSIONS[event])
        if event in _BEDS:
            yield from (_bed(group, event) for group in list(message.groups("PID")) or [message])


def _order(message: Message, group: Message) -> OrderNotice | None:
    orc, obr, tq1 = group["ORC"], group["OBR"], group["TQ1"]
    control, status = orc.text(1).upper(), orc.text(5).upper()
    action = _ORDER_CONTROLS.get(control)
    if control in ("SC", "XO", "XX"):
        action = _ORDER_STATUSES.get(status, action)
    if action is None or status == "CM":
        return None
    return OrderNotice(
        "order",
        action,
        _identifiers(message["PID"], 3),
        _references(placer=orc.text(2) or obr.text(2), filler=orc.text(3) or obr.text(3)),
        (*_codes(obr, 4), *_codes(obr, 44)),
        (*_people([orc], 12), *_people([obr], 16), *_people(message.all("PV1"), 7)),
        priority=_value(tq1, 9) or _value(orc, 7, 6) or _value(obr, 27, 6) or _value(obr, 5),
        ward=_TAKES_A_BED.get(orc.text(29)),
        duration=_quantity(tq1, 13) or _quantity(tq1, 6) or _old_duration(orc, 7) or _old_duration(obr, 27),
        registered=_time(orc, 9),
        earliest=_time(tq1, 7) or _time(orc, 7, 4) or _time(obr, 27, 4) or _time(obr, 6),
        latest=_time(tq1, 8) or _time(orc, 7, 5) or _time(obr, 27, 5),
        appointment=_time(obr, 36),
    )


def _appointment(message: Message, action: OrderAction) -> OrderNotice:
    sch, tq1, ais = message["SCH"], message["TQ1"], message["AIS"]
    status = sch.text(25).lower()
    if status in ("cancelled", "deleted", "dc"):
        action = "cancel"
    start = _time(tq1, 7) or _time(ais, 4) or _time(sch, 11, 4)
    is_wish = status in ("pending", "waitlist")
    staff = _kept(message, "AIP")
    surgeons = [each for each in staff if re.search("(?i)surg", " ".join(each.components(4, 2)))] or staff
    return OrderNotice(
        "appointment",
        action,
        _identifiers(message["PID"], 3),
        _references(appointment=sch.text(1), booking=sch.text(2)),
        tuple(code for each in _kept(message, "AIS") for code in _codes(each, 3)) or _codes(sch, 7),
        _people(surgeons, 3) or _people(message.all("PV1"), 7),
        priority=_value(tq1, 9) or _value(sch, 11, 6) or _value(message["PV2"], 25),
        duration=_duration(ais, 7) or _quantity(tq1, 6) or _duration(sch, 9),
        earliest=start if is_wish else None,
        appointment=None if is_wish else start,
        rooms=tuple(place for each in _kept(message, "AIL") for place in _places(each, 3)),
    )


def _admission(message: Message, action: OrderAction) -> OrderNotice:
    pv1, pv2, procedures = message["PV1"], message["PV2"], _kept(message, "PR1")
    attending = _people([pv1], 7) or _people([pv1], 17)
    return OrderNotice(
        "admission",
        action,
        _identifiers(message["PID"], 3),
        _references(visit=pv1.text(19) or pv1.text(5) or message["PID"].text(18)),
        _procedures(message),
        _people(procedures, 11) or _people(procedures, 12) or attending,
        priority=_value(pv2, 25) or _value(pv1, 4),
        ward=_TAKES_A_BED.get(pv1.text(2)),
        duration=_value(message["PR1"], 7, unit="min"),
        registered=_time(message["EVN"], 2),
        earliest=_time(pv2, 8),
        appointment=_time(pv2, 33),
    )


def _bed(group: Message, event: str) -> BedNotice:
    pv1, action = group["PV1"], _BEDS[event]
    if action == "merge":
        return BedNotice(action, _identifiers(group["MRG"], 1))
    notice = BedNotice(
        action,
        _identifiers(group["PID"], 3),
        _places(pv1, 3),
        outpatient=pv1.text(2) in ("O", "E", "R", "P", "N"),
        procedures=_procedures(group),
        began=_time(pv1, 44),
        ended=_time(pv1, 45),
        expected_discharge=_time(group["PV2"], 9),
    )
    # An A07 ends a stay by making the patient an outpatient.
    return replace(notice, outpatient=False) if event == "A07" else notice


def _procedures(message: Message) -> tuple[Value, ...]:
    return tuple(code for each in _kept(message, "PR1") for code in _codes(each, 3)) or _codes(message["PV2"], 3)


def _kept(message: Message, name: str) -> list[Segment]:
    """Without those whose action code deletes them."""
    action = 20 if name == "PR1" else 2
    return [each for each in message.all(name)[:MAX_REPEATS] if each.text(action) != "D"]


def _value(segment: Segment, field: int, component: int = 1, unit: str = "") -> Value | None:
    text = segment.text(field, component)
    return Value(f"{segment.name}-{field}", text, unit) if text else None


def _time(segment: Segment, field: int, component: int = 0) -> Value | None:
    value = _value(segment, field, component or 1)
    precision = segment.text(field, component, 2) if component else segment.text(field, 2)
    return value._replace(text=f"{value.text}^{precision}") if value and precision else value


def _duration(segment: Segment, field: int) -> Value | None:
    return _value(segment, field, unit=segment.text(field + 1))


def _quantity(segment: Segment, field: int) -> Value | None:
    return _value(segment, field, unit=segment.text(field, 2))


def _old_duration(segment: Segment, field: int) -> Value | None:
    """Such as M90. Days, weeks and INDEF say how long an order stands, not how long an operation takes."""
    found = re.fullmatch("([SMH])([0-9]+)", segment.text(field, 11) or segment.text(field, 3))
    return Value(f"{segment.name}-{field}", found[2], found[1]) if found else None


def _codes(segment: Segment, field: int) -> tuple[Value, ...]:
    """A code and its alternate."""
    found = (_value(segment, field, first, segment.text(field, first + 2)) for first in (1, 4))
    return tuple(code for code in found if code and code.text != NULL)


def _people(segments: Iterable[Segment], field: int) -> tuple[Value, ...]:
    """By id, or with none by family name."""
    named = (
        Value(f"{segment.name}-{field}", each.text(1) or each.text(2), each.text(9))
        for segment in segments
        for each in segment.repeats(field)
    )
    return tuple(person for person in named if person.text not in ("", NULL))[:MAX_REPEATS]


def _places(segment: Segment, field: int) -> tuple[Value, ...]:
    """Bed, room and ward, as "4E^12^B", "4E^12" and "4E". Their system is the facility."""
    *parts, facility = segment.components(field, 4)
    names = dict.fromkeys("^".join(parts[:count]).rstrip("^") for count in (3, 2, 1))
    return tuple(Value(f"{segment.name}-{field}", name, facility) for name in names if name not in ("", NULL))


def _identifiers(segment: Segment, field: int) -> tuple[Identifier, ...]:
    return tuple(
        Identifier(each.text(1), (each.text(4, 1), each.text(4, 2)), each.text(5))
        for each in segment.repeats(field)
        if each.text(1) not in ("", NULL)
    )


def _references(**numbers: str) -> tuple[Reference, ...]:
    return tuple(Reference(label, number[:100]) for label, number in numbers.items() if number not in ("", NULL))
