"""From a ServiceRequest or an Encounter to notices."""

import re
from collections.abc import Iterable, Iterator

from orplan_gateway.hospital.fhir.element import Element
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

_REQUEST_STATUSES: dict[str, OrderAction | None] = {
    "active": "new",
    "on-hold": "hold",
    **dict.fromkeys(("revoked", "entered-in-error"), "cancel"),
    **dict.fromkeys(("draft", "completed", "unknown")),
}
_ORDERS = ("order", "original-order", "reflex-order", "filler-order", "instance-order")
_WISHES = ("proposal", "plan", "directive", "option")
_ENCOUNTER_STATUSES: dict[str, BedAction | None] = {
    **dict.fromkeys(("arrived", "in-progress"), "transfer"),
    "finished": "discharge",
    **dict.fromkeys(("cancelled", "entered-in-error"), "undo_admit"),
    **dict.fromkeys(("planned", "triaged", "onleave", "unknown")),
}
_INPATIENT = ("IMP", "ACUTE", "NONAC")
_OUTPATIENT = ("AMB", "EMER", "FLD", "HH", "PRENC", "VR")
_SURGEONS = {"PPRF", "ATND"}
_LITERAL = re.compile(r"(?:^|/)([A-Za-z]+)/([^/?]+)(?:/_history/[^/]+)?$")


def read(kind: str, json: object, sender: str, key: str = "") -> Envelope:
    """`key` is the request's Idempotency-Key. Raises UnusableError if this is no such resource."""
    resource = Element(kind, json)
    resource["resourceType"].one_of(kind)
    notices = tuple(_request(resource) if kind == "ServiceRequest" else _encounter(resource))
    version = resource["meta"]["versionId"].text
    versioned = f"{kind}/{resource['id'].text}/_history/{version}" if version and resource["id"] else ""
    flaw = None
    if modifier := resource["modifierExtension"]:
        flaw = UnusableError(Fault.TABLE_VALUE_NOT_FOUND, "orplan knows no modifier extensions", modifier.path)
    return Envelope("fhir", kind, notices, sender=sender, control_id=(key or versioned)[:200], flaw=flaw)


def _request(request: Element) -> Iterator[Notice]:
    action = _REQUEST_STATUSES[request["status"].one_of(*_REQUEST_STATUSES)]
    if request["intent"].one_of(*_ORDERS, *_WISHES) in _WISHES or action is None:
        return
    if not isinstance(forbidden := request["doNotPerform"].json, bool | None):
        raise request["doNotPerform"].wrong("should be true or false")
    period, repeat = request["occurrencePeriod"], request["occurrenceTiming"]["repeat"]
    period = period or repeat["boundsPeriod"]
    performers = request["performer"].items() or [request["requester"]]
    minutes = repeat["duration"]
    # A resource is sent whole, so a date that it lacks is one that it no longer has.
    absent = Value(period.path, NULL)
    yield OrderNotice(
        "order",
        "cancel" if forbidden else action,
        _patient(request),
        _numbers(request, "placer", "request"),
        tuple(_concept(request["code"])),
        tuple(name for performer in performers for name in _names(performer, request)),
        priority=request["priority"].value(),
        duration=Value(minutes.path, str(minutes.json)[:40], repeat["durationUnit"].text) if minutes else None,
        registered=request["authoredOn"].value(),
        earliest=period["start"].value() or request["occurrenceDateTime"].value() or absent,
        latest=period["end"].value() or absent,
    )


def _encounter(encounter: Element) -> Iterator[Notice]:
    status = encounter["status"].one_of(*_ENCOUNTER_STATUSES)
    action, kind, period = _ENCOUNTER_STATUSES[status], encounter["class"]["code"].text, encounter["period"]
    concepts = (*encounter["type"].items(), *encounter["reasonCode"].items())
    procedures = tuple(code for concept in concepts for code in _concept(concept))
    places = _places(encounter, ("active", "") if action == "transfer" else ("active", "", "completed"))
    if status == "planned" or (action == "undo_admit" and not places):
        yield OrderNotice(
            "admission",
            "new" if status == "planned" else "cancel",
            _patient(encounter),
            _numbers(encounter, "visit", "visit"),
            procedures,
            tuple(name for person in _surgeons(encounter) for name in _names(person, encounter)),
            priority=next(_concept(encounter["priority"]), None),
            ward=True if kind in _INPATIENT else False if kind == "AMB" else None,
            earliest=period["start"].value(),
        )
    elif action:
        yield BedNotice(
            action,
            _patient(encounter),
            places,
            outpatient=kind in _OUTPATIENT,
            procedures=procedures,
            began=period["start"].value(),
            ended=period["end"].value() if action == "discharge" else None,
            expected_discharge=period["end"].value() if action == "transfer" else None,
        )


def _surgeons(encounter: Element) -> list[Element]:
    everybody = encounter["participant"].items()
    leading = [
        person
        for person in everybody
        if not _SURGEONS.isdisjoint(code.text for role in person["type"].items() for code in _concept(role))
    ]
    return [person["individual"] for person in leading or everybody]


def _places(encounter: Element, statuses: Iterable[str]) -> tuple[Value, ...]:
    """Where the patient is, or last was. Bed, room and ward may be entries that hold together."""
    visited = [each for each in encounter["location"].items() if each["status"].text in statuses]
    now = [each for each in visited if each["status"].text != "completed" and not each["period"]["end"]]
    return tuple(name for each in reversed(now or visited[-1:]) for name in _names(each["location"], encounter))


def _concept(concept: Element) -> Iterator[Value]:
    yield from filter(None, (coding["code"].value(coding["system"].text) for coding in concept["coding"].items()))
    yield from filter(None, [concept["text"].value()])


def _identifiers(reference: Element, resource: Element) -> list[Element]:
    """A reference's own, and those of the contained resource that it points to."""
    inside = [each for each in resource["contained"].items() if f"#{each['id'].text}" == reference["reference"].text]
    found = (reference["identifier"], *(identifier for each in inside for identifier in each["identifier"].items()))
    return [identifier for identifier in found if identifier["value"].text]


def _names(reference: Element, resource: Element) -> Iterator[Value]:
    """What a settings table may know a person or a place by."""
    for identifier in _identifiers(reference, resource):
        yield Value(reference.path, identifier["value"].text, identifier["system"].text)
    if literal := _LITERAL.search(reference["reference"].text):
        yield from (Value(reference.path, f"{literal[1]}/{literal[2]}"), Value(reference.path, literal[2]))
    if display := reference["display"].text:
        yield Value(reference.path, display)


def _patient(resource: Element) -> tuple[Identifier, ...]:
    subject = resource["subject"]
    literal = _LITERAL.search(subject["reference"].text)
    if (literal[1] if literal else subject["type"].text or "Patient") != "Patient":
        return ()
    found = [
        Identifier(each["value"].text, (each["system"].text,), next(_concept(each["type"]), Value("", "")).text)
        for each in _identifiers(subject, resource)
    ]
    return (*found, Identifier(literal[2])) if literal else tuple(found)


def _numbers(resource: Element, identifier_label: str, id_label: str) -> tuple[Reference, ...]:
    numbers = [(identifier_label, each["value"].text) for each in resource["identifier"].items()[:5]]
    return tuple(Reference(label, text[:100]) for label, text in ((id_label, resource["id"].text), *numbers) if text)
