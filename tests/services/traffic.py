"""Arrivals over HTTP, sent as a hospital's system sends them, and the proof that none was lost."""

import csv
import io
import itertools
import threading
import time
from collections import Counter
from dataclasses import replace

import httpx

from orplan.estimate.fit import estimate
from orplan.files.department import read_uploaded
from orplan.files.example import example_files
from orplan.files.schedule import schedule_from_bytes
from orplan.verify.rules import check
from orplan.verify.values import Outcome
from orplan_runtime.documents import unpack
from tests.stack import TODAY, eventually
from tests.tiny import HISTORY, block, tiny

FORTNIGHT = tiny(
    {"approval": "never"},
    days=14,
    blocks=tuple(block(7 * week + day, "AB"[day % 2]) for week in range(2) for day in range(5)),
)


def row(patient_id):
    return {"patient_id": patient_id, "surgeon": "B", "procedure": "hernia", "priority": "soon", "ward": False}


def post(http, department_id, arrival):
    """The job's id, or None if the sender has to try again."""
    path, key = f"/v1/departments/{department_id}/arrivals", {"Idempotency-Key": f"order-{arrival['patient_id']}"}
    try:
        response = http.post(path, json=arrival, headers=key)
    except httpx.TransportError:
        return None
    assert response.status_code in (202, 503), response.text
    return response.json()["job_id"] if response.status_code == 202 else None


def upload(http, department_id, files):
    parts = [(name, (name, data)) for name, data in files.items()]
    http.put(f"/v1/departments/{department_id}", files=parts).raise_for_status()


def await_done(http, department_id, job_id):
    def state():
        job = http.get(f"/v1/departments/{department_id}/jobs/{job_id}", params={"wait": 5}).json()
        return job.get("state") in ("done", "failed") and job

    job = eventually(state, f"job {job_id}")
    assert job["state"] == "done", job


def published(http, department_id):
    response = http.get(f"/v1/departments/{department_id}/schedule.csv").raise_for_status()
    return schedule_from_bytes("schedule.csv", response.content)


class Stream:
    """Keeps sending new arrivals, each to every gateway, and repeats each until one of them has accepted it."""

    def __init__(self, stack, urls=None):
        self._stack, self._clients = stack, [stack.http(url=url) for url in urls or [stack.url]]
        self.department_id = stack.department(FORTNIGHT, plan=True)
        self.jobs = {}
        """By patient id."""
        self._enough, self._thread, self._error = threading.Event(), threading.Thread(target=self._send), None
        self._thread.daemon = True

    def __enter__(self):
        self._thread.start()
        self.await_more()
        return self

    def __exit__(self, kind, *_):
        self._enough.set()
        if kind is None:
            self._thread.join()
            assert self._error is None, self._error
        for client in self._clients:
            client.close()

    def _send(self):
        try:
            for number in itertools.count():
                arrival = row(f"u{number}")
                [job_id] = eventually(lambda arrival=arrival: self._offer(arrival), "a 202")
                self.jobs[arrival["patient_id"]] = job_id
                if self._enough.wait(0.05 + 0.005 * number):  # slower and slower, if a restart takes long
                    return
        except Exception as error:
            self._error = error

    def _offer(self, arrival):
        job_ids = {post(client, self.department_id, arrival) for client in self._clients} - {None}
        if not job_ids:
            time.sleep(0.1)
        return job_ids

    def await_more(self, count=3):
        wanted = len(self.jobs) + count
        eventually(lambda: len(self.jobs) >= wanted or self._error, "more arrivals to be accepted")
        assert self._error is None, self._error

    def assert_none_lost(self):
        assert_each_once(self._stack, self.department_id, self.jobs, HISTORY)


def assert_each_once(stack, department_id, jobs, history):
    """Each arrival is on the list and in the audit trail once, and scheduled or flagged; the checker passes."""
    stack.settle(department_id)
    state = stack.state(department_id)
    with stack.http() as http:
        schedule = published(http, department_id)
        for job_id in jobs.values():
            await_done(http, department_id, job_id)
    assert schedule == state.schedule
    listed = Counter(patient.patient_id for patient in state.department.waiting_list)
    assert {key: listed[key] for key in jobs} == dict.fromkeys(jobs, 1)
    assert [entry.patient_id for entry in audit(stack, department_id) if entry.action == "arrive"] == list(jobs)

    outcome = unpack(stack.rescheduler.GetState(department_id=department_id).outcome, Outcome)
    flagged = {key for key, need in state.notes.needs.items() if need.flagged}
    assert jobs.keys() - schedule.keys() <= flagged & {each.patient_id for each in outcome.unscheduled if each.reason}
    assert jobs.keys() & schedule.keys()
    department = replace(state.department, history=history)
    assert [breach for breach in check(department, estimate(department), schedule) if breach.is_fault] == []
    assert not letters(stack, department_id)


def letters(stack, department_id):
    dead = stack.rescheduler.ListDeadLetters(page={"size": 500}).dead_letters
    return [each for each in dead if each.department_id == department_id]


def audit(stack, department_id):
    """Oldest first."""
    entries, token = [], ""
    while True:
        page = stack.rescheduler.ListAudit(department_id=department_id, page={"size": 500, "token": token})
        entries += page.entries
        if not (token := page.next_page_token):
            return entries[::-1]


def run_a_month(stack):
    """The example department, and its month of arrivals. A scheduler approves whatever is proposed."""
    files = dict(example_files(TODAY))
    arrivals = csv.DictReader(io.StringIO(files.pop("arrivals.csv").decode("utf-8-sig")))
    jobs = {}
    with stack.http() as http:
        upload(http, "month", files)
        await_done(http, "month", http.post("/v1/departments/month/plans").json()["job_id"])
        planned = published(http, "month")
        for arrival in arrivals:
            jobs[arrival["patient_id"]] = job_id = post(http, "month", {k: v for k, v in arrival.items() if v})
            await_done(http, "month", job_id)
            if proposed := stack.info("month").proposed_version:
                stack.rescheduler.DecideProposal(department_id="month", version=proposed, approve=True)
    assert len(planned) > 60
    assert planned.keys() < stack.state("month").schedule.keys()
    assert_each_once(stack, "month", jobs, read_uploaded(files).department.history)
