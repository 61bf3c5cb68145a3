"""Looking into a stack from outside: its logs, metrics, bus and worker processes."""

import contextlib
import json
import os
import signal
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families

from orplan_optimiser.main import LONG_NICENESS
from tests.stack import eventually


def log_lines(process):
    """Fails on a line that is not JSON."""
    return [json.loads(line) for line in process.log.read_text().splitlines(keepends=True) if line.endswith("\n")]


def metrics_text(process):
    return httpx.get(f"{process.url}/metrics", trust_env=False, timeout=60).raise_for_status().text


def metric(process, name, **labels):
    """The sum of the samples with these labels, or None if there is none."""
    samples = [sample for family in text_string_to_metric_families(metrics_text(process)) for sample in family.samples]
    values = [each.value for each in samples if each.name == name and labels.items() <= each.labels.items()]
    return sum(values) if values else None


@contextlib.contextmanager
def tap(stack):
    """A growing list of the messages on the bus."""
    messages = []

    async def keep(message):
        messages.append(message)

    subscription = stack.run(stack.bus.client.subscribe("orplan.>", cb=keep))
    stack.run(stack.bus.client.flush(60))
    try:
        yield messages
    finally:
        stack.run(subscription.unsubscribe())


def worker_pid(stack, lane):
    pid, niceness = stack.services["optimiser"][0].popen.pid, LONG_NICENESS if lane == "long" else 0
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    [worker] = [child for child in children if Path(f"/proc/{child}/cmdline").read_text().endswith(f"\0{niceness}\0")]
    return int(worker)


@contextlib.contextmanager
def frozen(pid):
    """Whatever the process is given then lasts as long as the test likes, on any machine."""
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)


def await_begun(stack, job):
    asked = {"department_id": job.department_id, "job_id": job.job_id}
    eventually(lambda: stack.rescheduler.GetJob(**asked).job.HasField("progress"), "a worker to take the job")
