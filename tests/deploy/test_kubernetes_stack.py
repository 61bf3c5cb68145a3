"""The services as the fullest overlay starts them: mutual TLS, PostgreSQL and a three-node NATS cluster."""

import signal

import httpx
import pytest

from orplan_runtime.subjects import WORK_STREAM
from tests.deploy import kubernetes
from tests.deploy.local import Local
from tests.services.postgres import Postgres
from tests.stack import eventually

NODES = ("nats-0", "nats-1", "nats-2")


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kubernetes")
    with Postgres() as postgres:
        secrets = kubernetes.all_secrets(folder, postgres.new_database())
        (secrets / "orplan-tokens/nats").write_text("1024")  # a token that NATS would take for a number
        with Local(kubernetes.build("overlays/production-mllp").installation(secrets, folder), folder) as local:
            yield local


def streams(local, node):
    report = httpx.get(f"{local.url(node, 8222)}/jsz?streams=true&config=true", timeout=60, trust_env=False).json()
    return {stream["name"]: stream for account in report["account_details"] for stream in account["stream_detail"]}


def leader_with_work(local, nodes):
    for node in nodes:
        work = streams(local, node)[WORK_STREAM]
        if work["cluster"].get("leader") == node and work["state"]["messages"]:
            return node
    return None


def test_losing_the_leading_nats_node_loses_no_arrival(local):
    held, busy = local.planned_department(), local.planned_department()
    planned = local.booked(held)
    assert {stream["config"]["num_replicas"] for stream in streams(local, NODES[0]).values()} == {3}

    # With the optimiser frozen, an arrival's task is sure to be on the bus when the node dies.
    optimiser = local.processes["optimiser"].popen
    optimiser.send_signal(signal.SIGSTOP)
    try:
        jobs = [(held, local.arrive(held, f"p{number:02}")) for number in range(10)]
        lost = eventually(lambda: leader_with_work(local, NODES), "work on the bus")
        local.processes[lost].popen.kill()
        jobs += [(busy, local.arrive(busy, f"p{number:02}")) for number in range(10)]
        eventually(lambda: leader_with_work(local, set(NODES) - {lost}), "a new leader")
    finally:
        optimiser.send_signal(signal.SIGCONT)
    jobs += [(each, local.arrive(each, f"p{number:02}")) for number in range(10, 15) for each in (held, busy)]

    for department, job in jobs:
        local.finish(department, job)
    assert local.booked(held) == local.booked(busy) == sorted([*planned, *(f"p{number:02}" for number in range(15))])
    eventually(lambda: local.http.get("/readyz").is_success, "the pipeline to be ready on two nodes")
