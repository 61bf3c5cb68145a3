"""Sound requests with one value at its extreme. They get further than generated ones, which fail at the first name."""

import pytest

from tests.gateway.calls import Desk, arrival
from tests.tiny import day

DATE, LATER = str(day(3)), str(day(10))
BLOCK = {"date": DATE, "room": "OR2", "minutes": 300, "start": "08:00"}
PATIENT = {"registered": str(day(-2)), "earliest": DATE, "latest": LATER, "planned_min": 60}
CHANGES = [
    {"kind": "update_patient", "patient": arrival("h1", **PATIENT)},
    {"kind": "unavailable", "patient_id": "h1", "first": DATE, "last": LATER},
    {"kind": "book", "patient_id": "h2", "date": DATE, "room": "OR1"},
    {"kind": "open_block", "block": BLOCK},
    {"kind": "surgeon_away", "surgeon": "A", "first": DATE, "last": LATER},
    {"kind": "set_beds", "unit": "ward", "beds": 2, "first": DATE, "last": LATER},
    {
        "kind": "admit",
        "patient_id": "i",
        "procedure": "hernia",
        "surgery_date": str(day(-2)),
        "expected_discharge": DATE,
    },
    {"kind": "roll", "start": str(day(0)), "days": 14},
]
SCENARIOS = [
    {"kind": "beds", "beds": 2},
    {"kind": "bed_risk", "risk": 0.1},
    {"kind": "ward_model", "model": "combinations", "levels": 4},
    {"kind": "close_blocks", "weekday": 0},
    {"kind": "add_blocks", "room": "OR2", "minutes": 300, "date": DATE},
]
ROSTER = {"anchor": DATE, "weeks": 2, "blocks": [{"weekday": 1, "week": 1, "room": "OR1", "minutes": 300}]}


def extremes(value):
    if isinstance(value, dict):
        return [value | {key: extreme} for key, item in value.items() for extreme in extremes(item)]
    if isinstance(value, list):
        return [[extreme] for extreme in extremes(value[0])]
    if isinstance(value, int | float):
        return [-1, 0, 10**6, 10**30]
    if value.startswith("202"):
        return ["0001-01-01", "1950-01-01", "2199-12-31", "9999-12-31"]
    return ["23:59:59.999999", "08:00+01:00"] if ":" in value else []


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        *(pytest.param("POST", "/changes/preview", {"changes": [one]}, id=one["kind"]) for one in CHANGES),
        *(pytest.param("POST", "/what-ifs", {"variants": [[one]]}, id=one["kind"]) for one in SCENARIOS),
        pytest.param("POST", "/suggestions/dates", {"arrival": arrival("n1", **PATIENT)}, id="arrival"),
        pytest.param("PUT", "/blocks", {"roster": ROSTER}, id="roster"),
    ],
)
def test_an_extreme_value_is_taken_or_refused(stack, http, method, path, body):
    desk = Desk(http, stack.department(plan=True))
    for index, sent in enumerate([body, *extremes(body)]):
        response = http.request(method, desk.url + path, json=sent)
        assert response.is_success or (index and response.status_code == 422), (sent, response.text)
        assert "A fault" not in response.text, sent
        if job_id := response.json().get("job_id"):
            assert "A fault" not in (desk.ended(job_id)["error"] or ""), sent
