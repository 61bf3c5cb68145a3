"""A made-up hospital's codes, and messages that use them. Every person in them is synthetic."""

import itertools

from tests.tiny import tiny

MAPPING = {
    "procedures": {"HER01": "hernia", "COL02": {"procedure": "colectomy", "ward": True, "icu": False}},
    "surgeons": {"D100": "A", "D200": "B"},
    "locations": {"W5": "ward", "ITU": "icu", "W5^HDU": "icu", "RECOVERY": "passing"},
    "rooms": {"MAIN^1": "OR1"},
}
SENT = "20270103091500+0000"
_numbers = itertools.count(1)


def linked(settings=None, mapping=None, **fields):
    return tiny({"integration": MAPPING | (mapping or {}), **(settings or {})}, **fields)


def line(name, **fields):
    """`line("PID", _3="x")` is "PID|||x"."""
    values = {int(key[1:]): value for key, value in fields.items()}
    first = 2 if name == "MSH" else 1
    return "|".join([name, *(values.get(number, "") for number in range(first, max(values) + 1))])


def message(kind, *segments, control=None, facility="NORTH", **header):
    fields = {"_2": "^~\\&", "_3": "EHR", "_4": facility, "_5": "THEATRES", "_6": "MAIN", "_7": SENT, "_9": kind}
    fields |= {"_10": f"M{next(_numbers)}" if control is None else control, "_11": "P", "_12": "2.5.1"}
    return "\r".join([line("MSH", **fields | header), *segments]) + "\r"


def pid(patient):
    ids = f"078-05-1120^^^SSA^SS~{patient}^^^NORTH^MR"
    return line("PID", _1="1", _3=ids, _5="Quillfeather^Zoë", _7="19580309", _11="7 Tanyard Row^^Oxbury")


def order(patient="n1", action="NW", *, code="HER01", number="P1", surgeon="D100", timing="^^^^^S", more=(), **header):
    segments = [pid(patient), line("ORC", _1=action, _2=number, _7=timing, _9="20270102", _12=surgeon)]
    if code:
        segments.append(line("OBR", _1="1", _2=number, _4=f"{code}^Operation^LOCAL", _13="Painful for a month"))
    return message("ORM^O01", *segments, *more, **header)


def appointment(patient="n1", event="S12", *, start="202701070800", number="B1", status="Booked", **header):
    return message(
        f"SIU^{event}",
        line("SCH", _1=number, _9="80", _10="min", _11=f"^^^{start}", _25=status),
        pid(patient),
        "RGS|1",
        line("AIS", _1="1", _3="HER01"),
        line("AIL", _1="1", _3="MAIN^1"),
        line("AIP", _1="1", _3="D200^Gasman", _4="ANAES"),
        line("AIP", _1="2", _3="D100^Cutler", _4="SURG"),
        **header,
    )


def adt(event, patient="x1", place="W5^2^A", *, kind="I", code="", visit="V1", pv2=None, pv1=None, **header):
    fields = {"_1": "1", "_2": kind, "_3": place, "_7": "D100", "_19": visit} | (pv1 or {})
    segments = [line("EVN", _1=event, _2=SENT), pid(patient), line("PV1", **fields)]
    segments += [line("PV2", **pv2)] if pv2 else []
    segments += [line("PR1", _1="1", _3=code)] if code else []
    return message(f"ADT^{event}", *segments, **header)


def service_request(patient="n1", **fields):
    return {
        "resourceType": "ServiceRequest",
        "id": "r1",
        "status": "active",
        "intent": "order",
        "priority": "urgent",
        "code": {"coding": [{"system": "urn:example:operations", "code": "HER01"}]},
        "subject": {"reference": f"Patient/{patient}", "display": "Zoë Quillfeather"},
        "performer": [{"reference": "Practitioner/D100"}],
        "authoredOn": "2027-01-02T10:00:00Z",
    } | fields


def encounter(patient="x1", status="in-progress", place="W5", **fields):
    return {
        "resourceType": "Encounter",
        "id": "e1",
        "status": status,
        "class": {"system": "http://terminology.hl7.org/CodeSystem/v3-ActCode", "code": "IMP"},
        "subject": {"reference": f"Patient/{patient}"},
        **({"location": [{"location": {"reference": f"Location/{place}"}}]} if place else {}),
    } | fields
