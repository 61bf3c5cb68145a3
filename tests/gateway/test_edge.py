"""Probes, errors, logs and the reference."""

import contextlib
import json
import re
import ssl

import httpx
import pytest

from tests.gateway.calls import answer, arrival, problem
from tests.services.certificates import issue
from tests.stack import eventually


@pytest.fixture
def anonymous(stack):
    with httpx.Client(base_url=stack.url, timeout=60, trust_env=False) as client:
        yield client


def test_the_probes_need_no_token(anonymous):
    answer(anonymous.get("/healthz"))
    assert set(answer(anonymous.get("/readyz"))["parts"]) >= {"bus", "rescheduler", "patterns", "wards", "optimiser"}
    assert 'orplan_http_requests_total{method="GET",route="/healthz",status="200"}' in anonymous.get("/metrics").text


def test_with_a_certificate_it_serves_https(stack, tmp_path):
    files = issue(tmp_path)
    tls = {"ORPLAN_HTTP_TLS_CERT": str(files["tls_cert"]), "ORPLAN_HTTP_TLS_KEY": str(files["tls_key"])}
    gateway, trusting = stack.add("gateway", tls), ssl.create_default_context(cafile=files["tls_ca"])

    def is_serving():
        assert gateway.is_running
        with contextlib.suppress(httpx.TransportError):
            url = gateway.url.replace("http", "https")
            return httpx.get(f"{url}/healthz", verify=trusting, trust_env=False).is_success

    try:
        eventually(is_serving)
    finally:
        stack.remove(gateway)


def test_an_unknown_route_or_method_is_a_problem(http):
    response = http.get("/v1/nothing", headers={"X-Correlation-ID": "mine-1"})
    assert problem(response, 404, "not-found")["correlation_id"] == response.headers["X-Correlation-ID"] == "mine-1"
    assert response.headers["Cache-Control"] == "no-store"
    problem(http.post("/v1/me"), 405, "method-not-allowed")
    assert http.get("/healthz", headers={"X-Correlation-ID": "a b"}).headers["X-Correlation-ID"].isalnum()


@pytest.mark.parametrize(
    "body",
    [b"{", b"\xff", b'{"planned_min": NaN}', b'{"surgeon": "\\ud800"}', b'{"surgeon": "a\\u0000"}', b"[" * 5000],
    ids=["cut short", "not UTF-8", "NaN", "half a pair", "NUL", "deep"],
)
def test_a_body_that_is_not_plain_json_is_refused(http, body):
    response = http.post("/v1/departments/a/arrivals", content=body, headers={"Content-Type": "application/json"})
    problem(response, 400, "malformed")


def test_json_may_have_a_byte_order_mark_but_needs_its_type(desk, http):
    body, url = json.dumps(arrival("n1")).encode("utf-8-sig"), f"{desk.url}/arrivals"
    problem(http.post(url, content=body, headers={"Content-Type": "text/plain"}), 415, "unsupported-media-type")
    answer(http.post(url, content=body, headers={"Content-Type": "application/json; charset=utf-8"}), 202)


def test_no_patient_reaches_the_logs_or_the_metrics(stack, desk, http):
    patient = "Zq9patient"
    accepted = desk.post("/arrivals", arrival(patient), Idempotency_Key=patient, X_Correlation_ID="logged-1")
    desk.ended(answer(accepted, 202)["job_id"])
    problem(desk.post("/arrivals", arrival(patient)), 422, "invalid")
    problem(desk.upload({f"{patient}.csv": patient.encode()}), 422, "invalid")
    assert desk.get("/audit", patient_id=patient)["items"]
    problem(http.get(f"{desk.url}/patients/{patient}"), 404, "not-found")
    problem(http.get(f"{desk.url}/jobs/{patient}"), 404, "not-found")

    for process in stack.processes:
        assert patient not in process.log.read_text()
        assert patient not in http.get(f"{process.url}/metrics").text
    lines = [json.loads(line) for process in stack.services["gateway"] for line in process.log.read_text().splitlines()]
    [line] = [line for line in lines if line["correlation_id"] == "logged-1"]
    assert (line["route"], line["status"]) == ("/v1/departments/{department_id}/arrivals", 202)


def test_the_reference_has_every_route_and_loads_nothing(anonymous):
    document, page = answer(anonymous.get("/openapi.json")), anonymous.get("/docs").text
    operations = {(m, path): one for path, methods in document["paths"].items() for m, one in methods.items()}
    for (method, path), operation in operations.items():
        assert f"{method.upper()} {path}<" in page
        assert "default" in operation["responses"]
    assert len({operation["operationId"] for operation in operations.values()}) == len(operations)
    assert operations["post", "/v1/departments/{department_id}/plans"]["x-roles"] == ["scheduler", "admin"]
    assert "<code>page_size</code>" in page
    assert not re.search(r"<script|<link|<img|url\(|@import", page)
    assert set(re.findall(r'href="([^"]+)"', page)) <= {
        "openapi.json",
        *(f"#{i}" for i in re.findall(r'id="(.+?)"', page)),
    }
