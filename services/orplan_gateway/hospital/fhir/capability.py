"""The CapabilityStatement."""

import datetime as dt
from importlib.metadata import version

from orplan_gateway.hospital.fhir.resources import Json
from orplan_gateway.hospital.fhir.search import PARAMETERS

TAKEN = ("ServiceRequest", "Encounter")
_STARTED = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")


def capability_statement(base: str) -> Json:
    taken = [
        {
            "type": kind,
            "documentation": "The answer is an OperationOutcome. Only what scheduling needs is kept.",
            "interaction": [{"code": "create"}, {"code": "update"}],
            "updateCreate": True,
        }
        for kind in TAKEN
    ]
    given = [
        {
            "type": kind,
            "interaction": [{"code": "read"}, {"code": "search-type"}],
            "searchParam": [{"name": name, "type": type_name} for name, type_name in parameters.items()],
        }
        for kind, parameters in PARAMETERS.items()
    ]
    security = {"description": "Send an API token or an OIDC access token as `Authorization: Bearer`."}
    return {
        "resourceType": "CapabilityStatement",
        "status": "active",
        "date": _STARTED,
        "kind": "instance",
        "software": {"name": "orplan", "version": version("orplan")},
        "implementation": {"description": "Elective surgery scheduling", "url": base},
        "fhirVersion": "4.0.1",
        "format": ["application/fhir+json", "json"],
        "rest": [{"mode": "server", "security": security, "resource": [*taken, *given]}],
    }
