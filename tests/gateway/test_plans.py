import io

import pytest
from openpyxl import load_workbook

from orplan.estimate.fit import estimate
from orplan.files.example import example_files
from orplan.verify.rules import check
from orplan.wards.combinations import maximal_combinations
from tests.gateway.calls import Desk, all_pages, answer, events_of, problem
from tests.stack import TODAY, eventually
from tests.tiny import HISTORY, colectomy, day, hernia, tiny


def test_a_plan_needs_no_body_and_passes_the_checker(stack, http):
    desk = Desk(http, stack.department())
    assert desk.schedule() == {}
    job = desk.run("/plans")
    assert desk.get(f"/versions/{job['version']}")["scheduled"] == len(desk.schedule()) == 5
    assert not check(tiny(), estimate(tiny()), stack.state(desk.id).schedule)


def test_a_plan_takes_its_options_and_a_key(stack, http):
    desk = Desk(http, stack.department())
    asked = {"ward_model": "robust", "iterations": 5000, "seed": 3}
    first, again = (answer(desk.post("/plans", asked, Idempotency_Key="k"), 202)["job_id"] for _ in range(2))
    assert first == again
    desk.ended(first)
    assert desk.get("/schedule")["outcome"]["ward_model"] == "robust"
    assert [job["kind"] for job in all_pages(http, f"{desk.url}/jobs", 1)] == ["plan", "change"]
    assert desk.get("/jobs", open_only=True)["items"] == []
    assert "600" in problem(desk.post("/plans", {"time_limit": 601}), 422, "invalid")["detail"]


def test_a_long_plan_shows_progress_and_stops_with_its_best(stack, http):
    desk = Desk(http, stack.department(example_files(TODAY)))
    with http.stream("GET", f"{desk.url}/events") as stream:
        events = events_of(stream)
        next(events)
        job_id = answer(desk.post("/plans", {"iterations": 10**10}), 202)["job_id"]
        try:
            eventually(lambda: (desk.get(f"/jobs/{job_id}")["progress"] or {}).get("scheduled"), "progress")
            told = next(data for name, data in events if name == "job.changed" and data["progress"])
        finally:
            assert answer(desk.post(f"/jobs/{job_id}/stop"))["stop_requested"]
    assert (told["job_id"], told["state"]) == (job_id, "running")
    assert desk.ended(job_id)["state"] == "done"
    assert desk.schedule()


def test_a_what_if_leaves_the_schedule_alone(desk):
    before = desk.get()["published_version"]
    rows = desk.run("/what-ifs", {"variants": [[{"kind": "beds", "beds": 0}]]})["result"]
    assert [(row["label"], row["scheduled"]) for row in rows][1:] == [("0 ward beds", 3)]
    assert rows[0]["scheduled"] == 5
    assert desk.get()["published_version"] == before
    problem(desk.post("/what-ifs", {"variants": [[{"kind": "close_blocks", "room": "OR9"}]]}), 422, "invalid")


def test_the_exports_agree_and_keep_text_as_text(stack, http):
    ids = ("007", "=1+1", "<b>x</b>")
    desk = Desk(http, stack.department(tiny(waiting_list=tuple(map(hernia, ids))), plan=True))
    assert set(desk.schedule()) == {"007", "'=1+1", "<b>x</b>"}
    summary = desk.get("/summary.json")
    assert (summary["scheduled"], summary["faults"]) == (3, [])

    workbook = http.get(f"{desk.url}/schedule.xlsx")
    assert workbook.headers["Content-Disposition"] == 'attachment; filename="schedule.xlsx"'
    assert workbook.headers["Orplan-Version"] == str(desk.get()["published_version"])
    cells = load_workbook(io.BytesIO(workbook.content))["Schedule"]["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(key, "s") for key in ids}

    report = http.get(f"{desk.url}/report.html")
    assert "&lt;b&gt;x" in report.text
    assert "default-src 'none'" in report.headers["Content-Security-Policy"]
    problem(http.get(f"{desk.url}/schedule.csv", params={"version": 99}), 404, "not-found")


def test_the_bed_forecast_is_exact(stack, http):
    desk = Desk(http, stack.department(tiny(waiting_list=(colectomy("c1"),))))
    desk.change({"kind": "book", "patient_id": "c1", "date": str(day(0)), "room": "OR1"})
    forecast = desk.get("/beds")
    assert [one["expected"] for one in forecast["ward"][:4]] == pytest.approx([1, 0.5, 0.5, 0])
    assert forecast["ward"][1]["occupancy"] == pytest.approx([0.5, 0.5])
    assert (forecast["ward"][0]["beds"], forecast["icu"][0]["beds"]) == (1, None)


def test_the_ward_combinations_are_the_librarys(stack, http):
    desk = Desk(http, stack.department(tiny({"ward": {"beds": 6}})))
    listed = all_pages(http, f"{desk.url}/ward-combinations", 50)
    expected = [(6, list(one.counts), one.risk) for one in maximal_combinations(6, 5, 0.15)]
    assert [(one["beds"], one["counts"], one["risk"]) for one in listed] == expected
    assert len(listed) > 50


def test_a_designed_roster_can_be_downloaded_and_adopted(stack, http):
    history = tuple(case._replace(surgeon=surgeon) for case in HISTORY for surgeon in "AB")
    desk = Desk(http, stack.department(tiny({"ward": {"beds": 3}}, history=history)))
    job = desk.run("/rosters", {"days": 7, "list_size": 5, "iterations": 1000})
    design = job["result"]
    assert design["designed"]["patients"] >= design["current"]["patients"] > 0
    assert desk.get("/blocks")["roster"] is None

    answer(http.put(f"{desk.url}/blocks", json={"roster": design["roster"]}))
    adopted = desk.get("/blocks")["blocks"]
    file = http.get(f"{desk.url}/rosters/{job['job_id']}/blocks.csv").raise_for_status().content
    answer(desk.upload({"blocks.csv": file}, "PATCH"))
    assert desk.get("/blocks")["blocks"] == adopted
    problem(http.get(f"{desk.url}/rosters/{desk.run('/plans')['job_id']}/blocks.csv"), 404, "not-found")


def test_a_backtest_holds_out_the_share_that_is_asked(stack, http):
    desk = Desk(http, stack.department(tiny(history=HISTORY * 5)))
    result = desk.run("/backtests", {"held_out": 0.25})["result"]
    assert (result["fitted_cases"], result["held_out_cases"]) == (90, 30)


def test_a_study_that_cannot_be_done_fails_with_its_cause(desk):
    job = desk.ended(answer(desk.post("/backtests"), 202)["job_id"])
    assert (job["state"], job["result"]) == ("failed", None)
    assert "needs 20 cases" in job["error"]


def test_a_small_department_is_planned_by_the_mip(stack, http):
    desk = Desk(http, stack.department(tiny({"ward": {"beds": 2}})))
    job = desk.run("/plans", {"method": "mip", "time_limit": 120})
    assert desk.get(f"/versions/{job['version']}")["status"] == "optimal"
