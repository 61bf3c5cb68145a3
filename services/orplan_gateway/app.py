"""The one place where the gateway is wired together."""

import importlib
import importlib.util
from importlib.metadata import version

from fastapi import FastAPI

from orplan_gateway import probes, problems, reference
from orplan_gateway.api import (
    changes,
    dead_letters,
    departments,
    events,
    jobs,
    records,
    schedules,
    searches,
    suggestions,
    tokens,
    versions,
)
from orplan_gateway.context import Gateway
from orplan_gateway.edge import Edge

DESCRIPTION = (
    "Elective surgery scheduling with exact overtime and bed risks. Send a token as `Authorization: Bearer TOKEN`. "
    "Dates and times of day are in the department's time zone; moments are in UTC."
)
_API = (departments, searches, jobs, changes, suggestions, schedules, versions, events, records, tokens, dead_letters)


def create_app(gateway: Gateway) -> FastAPI:
    app = FastAPI(
        title="orplan",
        version=version("orplan"),
        description=DESCRIPTION,
        openapi_url=None,  # FastAPI's own pages load their scripts from the internet
        redirect_slashes=False,
        # Its traces and logs would carry queries and error messages, which may name a patient.
        telemetry={"tracing": False, "logs": False, "auto_configure": False},
    )
    app.state.gateway = gateway
    app.add_middleware(Edge, config=gateway.config)
    problems.install(app)
    reference.install(app)
    for module in (probes, *_API):
        app.include_router(module.router)
    for name in ("orplan_gateway.hospital", "orplan_gateway.web"):
        if importlib.util.find_spec(name) and (install := getattr(importlib.import_module(name), "install", None)):
            install(app, gateway.runtime)
    return app
