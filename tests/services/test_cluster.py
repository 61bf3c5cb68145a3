"""As a hospital would run it: two of every service, PostgreSQL, three NATS servers, TLS and credentials."""

import asyncio
import ssl
from concurrent.futures import ThreadPoolExecutor

import nats
import pytest

from orplan.domain.changes import Cancel
from orplan_cli import processes
from orplan_cli.processes import LOOPBACK, free_port
from orplan_runtime.refusals import RefusedError
from orplan_runtime.rpc_client import Clients
from orplan_runtime.security import bus_context
from orplan_runtime.v1.common_pb2 import Reason
from orplan_runtime.v1.rescheduler_pb2 import ListDepartmentsRequest
from orplan_runtime.v1.wards_pb2 import ForecastRequest
from tests.services.certificates import issue
from tests.services.traffic import Stream, post, row
from tests.services.watching import metric
from tests.stack import Stack

USER = {"user": "orplan", "password": "a password for tests"}


def nats_cluster(folder, tls):
    ports, routes = ([free_port() for _ in range(3)] for _ in range(2))
    servers = [
        processes.nats_process(
            folder / f"nats-{index}",
            port,
            "",
            folder / "logs" / f"nats-{index}.log",
            server_name=f"nats-{index}",
            authorization=USER | {"timeout": 30},
            tls={"cert_file": str(tls["tls_cert"]), "key_file": str(tls["tls_key"]), "timeout": 30},
            cluster={
                "name": "test",
                "listen": f"{LOOPBACK}:{route}",
                "routes": [f"nats://{LOOPBACK}:{r}" for r in routes],
            },
        )
        for index, (port, route) in enumerate(zip(ports, routes, strict=True))
    ]
    return servers, ",".join(f"tls://{LOOPBACK}:{port}" for port in ports)


@pytest.fixture(scope="module")
def cluster(postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    tls = issue(folder / "tls")
    servers, urls = nats_cluster(folder, tls)
    environment = {
        **{f"ORPLAN_{name.upper()}": str(path) for name, path in tls.items()},
        **{f"ORPLAN_NATS_{name.upper()}": value for name, value in USER.items()},
        "ORPLAN_NATS_TLS_CA": str(tls["tls_ca"]),
        "ORPLAN_NATS_TOKEN": "",
        "ORPLAN_NATS_URL": urls,
        "ORPLAN_NATS_REPLICAS": "3",
        "ORPLAN_DATABASE_URL": postgres.new_database(),
        "ORPLAN_ACK_SECONDS": "2",
        "ORPLAN_RESEND_SECONDS": "10",
    }
    for server in servers:
        server.start()
    try:
        with Stack(folder, environment, replicas=2) as stack:
            stack.servers, stack.urls = servers, [stack.url, stack.add_gateway().url]
            yield stack
    finally:
        processes.stop(servers, 0)


def call(cluster, **changed):
    """Both gRPC servers, with other settings than the services have."""

    async def each():
        clients = Clients(cluster.config.model_copy(update=changed))
        calls = (
            clients.rescheduler.ListDepartments(ListDepartmentsRequest()),
            clients.wards.Forecast(ForecastRequest()),
        )
        answers = await asyncio.gather(*calls, return_exceptions=True)
        await clients.close()
        return [Reason.Name(answer.reason) if isinstance(answer, RefusedError) else "answered" for answer in answers]

    return cluster.run(each())


def test_grpc_wants_the_token_and_a_certificate_of_its_own_authority(cluster, tmp_path):
    assert call(cluster) == ["answered", "REASON_NOT_FOUND"]
    for token in (None, "another"):
        assert call(cluster, service_token=token) == ["REASON_UNAUTHENTICATED"] * 2
    other = issue(tmp_path)
    assert call(cluster, tls_cert=None) == ["REASON_UNAVAILABLE"] * 2
    assert call(cluster, tls_cert=other["tls_cert"], tls_key=other["tls_key"]) == ["REASON_UNAVAILABLE"] * 2
    assert call(cluster, tls_ca=other["tls_ca"]) == ["REASON_UNAVAILABLE"] * 2


def test_the_bus_wants_the_password_and_must_show_a_trusted_certificate(cluster, tmp_path):
    async def connect(config, **user):
        async def ignore(error):
            pass

        url, context = config.nats_url.split(",")[0], bus_context(config)
        client = await nats.connect(
            url, tls=context, allow_reconnect=False, connect_timeout=30, error_cb=ignore, **user
        )
        await client.close()

    cluster.run(connect(cluster.config, **USER))
    with pytest.raises(nats.errors.Error, match="Authorization"):
        cluster.run(connect(cluster.config, user="orplan", password="another"))
    with pytest.raises(ssl.SSLCertVerificationError):
        cluster.run(connect(cluster.config.model_copy(update={"nats_tls_ca": issue(tmp_path)["tls_ca"]}), **USER))


def test_the_same_request_at_both_gateways_at_once_makes_one_arrival(cluster):
    department_id = cluster.department(plan=True)

    def send(url):
        with cluster.http(url=url) as http:
            return post(http, department_id, row("u1"))

    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(send, cluster.urls * 3))) == 1
    cluster.settle(department_id)
    assert len(cluster.rescheduler.ListAudit(department_id=department_id, patient_id="u1").entries) == 1


def test_of_schedulers_who_edit_the_same_version_one_wins(cluster):
    department_id = cluster.department(plan=True)
    seen, planned = cluster.info(department_id).published_version, cluster.state(department_id).schedule

    def edit(patient_id):
        try:
            return cluster.submit(department_id, Cancel(patient_id), expected_version=seen) and patient_id
        except RefusedError as refusal:
            return Reason.Name(refusal.reason)

    with ThreadPoolExecutor(len(planned)) as pool:
        [winner] = [answer for answer in pool.map(edit, planned) if answer != "REASON_CLASH"]
    assert planned.keys() - cluster.state(department_id).schedule.keys() == {winner}


def test_replicas_share_the_work_and_carry_on_without_one_of_each(cluster):
    shared = {"patterns": "events", "optimiser": "events", "wards": "rpc_requests", "rescheduler": "rpc_requests"}
    with Stream(cluster, cluster.urls) as stream:
        for name, counter in shared.items():
            while not all(metric(process, f"orplan_{counter}_total") for process in cluster.services[name]):
                assert len(stream.jobs) < 150, f"one replica of {name} does nothing"
                stream.await_more()
        for process in (*(replicas.pop() for replicas in cluster.services.values()), cluster.servers[0]):
            process.popen.kill()
            process.popen.wait()
        stream.await_more(10)
    stream.assert_none_lost()
