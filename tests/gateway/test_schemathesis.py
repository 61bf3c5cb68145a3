"""Generated requests, valid and not, to every route. ORPLAN_TEST_EXAMPLES sets how many, for a longer hunt."""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import content_type_conformance, response_schema_conformance

from orplan_rescheduler.calls.access import FIRST_TOKEN_ID
from tests.gateway.calls import answer

EXAMPLES = int(os.environ.get("ORPLAN_TEST_EXAMPLES", "3"))
CHECKS = [not_a_server_error, content_type_conformance, response_schema_conformance]
KNOWN = {
    "patient_id": "h1",
    "surgeon": "A",
    "procedure": "hernia",
    "room": "OR1",
    "date": "2027-01-07",
    "expected_version": None,
}

schemathesis.serializer.alias("x-application/hl7-v2+er7", "text/plain")


def with_known_names(value):
    """Made-up names are refused at once. Real ones carry the other values further."""
    if isinstance(value, dict):
        return {key: KNOWN[key] if key in KNOWN else with_known_names(item) for key, item in value.items()}
    return list(map(with_known_names, value)) if isinstance(value, list) else value


def fuzz(stack, operation, mode, department_id):
    @seed(4)
    @settings(
        max_examples=EXAMPLES, deadline=None, database=None, phases=[Phase.generate], suppress_health_check=HealthCheck
    )
    @given(operation.as_strategy(generation_mode=mode))
    def call(case):
        # The stack is shared, and its first token must outlive this test.
        if case.path_parameters.get("token_id") == FIRST_TOKEN_ID:
            return
        if "department_id" in case.path_parameters:
            case.path_parameters["department_id"] = department_id
        known = with_known_names(case.body)
        for body in [case.body] + [known] * (known != case.body):
            case.body = body
            response = case.call(base_url=stack.url, headers={"Authorization": f"Bearer {stack.admin_token}"})
            if response.status_code == 202 and (job := response.json())["kind"] not in ("arrival", "change"):
                stack.rescheduler.StopJob(department_id=department_id, job_id=job["job_id"])
            case.validate_response(response, checks=CHECKS)

    call()


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode), ids=lambda mode: mode.value)
def test_no_request_gets_a_server_error(stack, http, subtests, mode):
    schema = schemathesis.openapi.from_dict(answer(http.get("/openapi.json"))).exclude(path_regex="/events$")
    operations = [result.ok() for result in schema.get_all_operations()]
    assert len(operations) > 40
    department_id = stack.department(plan=True)
    # Reading comes first, and the department's deletion last.
    for operation in sorted(operations, key=lambda one: ({"get": 0, "delete": 2}.get(one.method, 1), -len(one.path))):
        with subtests.test(operation.label):
            fuzz(stack, operation, mode, department_id)
