"""Logs and metrics say what happened, and nothing about a patient."""

import re
from pathlib import Path

import pytest

from orplan.domain.changes import Cancel
from orplan_cli.processes import answers, free_port
from orplan_runtime.config import SERVICES, Config
from tests.services.desk import refused, urgent
from tests.services.traffic import await_done, post, row
from tests.services.watching import log_lines, metric, metrics_text, tap
from tests.stack import BACK_END, eventually
from tests.tiny import hernia, tiny

MANUAL = Path(__file__).parents[2] / "docs" / "services.md"


def test_one_correlation_id_runs_through_all_five_services(stack):
    department_id = stack.department(plan=True)
    with stack.http() as http:
        http.headers["X-Correlation-ID"] = trace = f"trace-{department_id}"
        job_id = post(http, department_id, row("u1"))
    with stack.http() as http:
        await_done(http, department_id, job_id)

    def services():
        lines = [line for process in stack.processes for line in log_lines(process)]
        return {line["service"] for line in lines if line["correlation_id"] == trace}

    eventually(lambda: services() == set(SERVICES), "a line from each")
    assert stack.rescheduler.ListAudit(department_id=department_id, patient_id="u1").entries[0].correlation_id == trace


def test_no_patient_is_named_in_logs_metrics_or_on_the_bus_and_erasure_leaves_no_trace(stack):
    listed, arriving, unknown = "MRN-listed-7731", "MRN-arriving-7732", "MRN-unknown-7733"
    with tap(stack) as messages, stack.http() as http:
        department_id = stack.department(tiny(waiting_list=(*tiny().waiting_list, hernia(listed))), plan=True)
        await_done(http, department_id, post(http, department_id, row(arriving)))
        stack.finished(stack.submit(department_id, Cancel(listed)))
        stack.rescheduler.Suggest(department_id=department_id, question={"dates_for_patient_id": arriving})
        with refused("INVALID"):
            stack.submit(department_id, Cancel(unknown))
        assert http.post(f"/v1/departments/{department_id}/arrivals", json={"patient_id": unknown}).is_client_error
        http.get(f"/v1/departments/{department_id}/patients/{unknown}")
    assert len(messages) > 10
    told = [*map(metrics_text, stack.processes), *(path.read_text() for path in stack.folder.glob("logs/*"))]
    assert not re.search("MRN-|hernia", "".join([*told, *(message.subject for message in messages)]))
    assert not any(b"MRN-" in message.data for message in messages)

    def files_naming(patient_id):
        files = [path for path in stack.folder.rglob("*") if path.is_file()]
        return [path.name for path in files if path.exists() and patient_id.encode() in path.read_bytes()]

    assert files_naming(listed)
    assert stack.rescheduler.ErasePatient(department_id=department_id, patient_id=listed, actor="admin").records
    assert not files_naming(listed)
    stack.finished(stack.submit(department_id, urgent("u1")))
    assert {arriving, "u1"} <= stack.state(department_id).schedule.keys()


def test_the_metrics_tell_of_a_department(stack):
    department_id = stack.department(plan=True)
    stack.finished(stack.submit(department_id, urgent("u1", equipment=frozenset({"robot"}))))
    rescheduler, patterns, wards, optimiser = (stack.services[name][0] for name in BACK_END)

    def ours(name, **labels):
        return metric(rescheduler, f"orplan_{name}", department=department_id, **labels)

    assert (ours("scheduled_patients"), ours("unplaced_patients", priority="urgent")) == (5, 1)
    assert (ours("arrival_to_schedule_seconds_count"), ours("moves_total"), ours("overdue_patients")) == (1, 0, 0)
    assert (ours("highest_overtime_risk"), ours("highest_bed_risk", unit="ward")) == pytest.approx((0, 0), abs=1e-9)
    assert 0.5 < ours("utilisation") < 0.7
    assert ours("solve_gap") == ours("oldest_open_job_seconds") == 0
    assert metric(optimiser, "orplan_solve_seconds_count", kind="repair")
    assert metric(patterns, "orplan_pattern_tables_total", how="regenerated")
    assert metric(wards, "orplan_rpc_requests_total", method="GetBedModel", code="OK")
    for name in ("orplan_queue_depth", "orplan_queue_age_seconds"):
        eventually(lambda name=name: metric(rescheduler, name, queue="optimiser-quick") == 0, name)
    for process in (rescheduler, optimiser, patterns, wards):
        assert metric(process, "orplan_ready") == metric(process, "orplan_bus_connected") == 1
        names = set(re.findall(r"(?m)^# TYPE (orplan_\w+)(?<!_created) ", metrics_text(process)))
        assert {name for name in names if f"`{name}`" not in MANUAL.read_text()} == set()


def test_a_service_with_the_wrong_token_is_not_ready_and_says_why(stack):
    wards = stack.add("wards", {"ORPLAN_SERVICE_TOKEN": "another"}, free_port())
    try:
        eventually(lambda: "ORPLAN_SERVICE_TOKEN is missing or wrong" in wards.log.read_text(), "a warning")
        assert (answers(f"{wards.url}/healthz"), answers(f"{wards.url}/readyz")) == (True, False)
    finally:
        stack.remove(wards)


def test_the_manual_has_every_setting():
    assert [name for name in Config.variables() if f"`{name}`" not in MANUAL.read_text()] == []
