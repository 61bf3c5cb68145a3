"""The one place where the gateway is wired together."""

import importlib
import importlib.util
from importlib.metadata import version

from fastapi import FastAPI

from orplan_gateway import probes, problems
from orplan_gateway.context import Gateway
from orplan_gateway.edge import Edge


def create_app(gateway: Gateway) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="orplan", version=version("orplan"), docs_url=None, redoc_url=None, redirect_slashes=False)
    app.state.gateway = gateway
    app.add_middleware(Edge, config=gateway.config)
    problems.install(app)
    app.include_router(probes.router)
    for name in ("orplan_gateway.hospital", "orplan_gateway.web"):
        if importlib.util.find_spec(name) and (install := getattr(importlib.import_module(name), "install", None)):
            install(app, gateway.runtime)
    return app
