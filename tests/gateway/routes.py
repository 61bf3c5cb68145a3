"""The routes that need a token, found from the app itself."""

import re

from fastapi.routing import iter_route_contexts

from orplan_gateway.app import create_app
from orplan_gateway.config import GatewayConfig
from orplan_gateway.context import Gateway
from orplan_runtime.service import Runtime

OPEN = {"/", "/healthz", "/readyz", "/metrics", "/openapi.json", "/docs", "/fhir/metadata"}
WEB_APP = "/app"
"""It has cookies in place of bearer tokens, and tests/web walks its routes."""


async def find_routes():
    runtime = Runtime("gateway", config := GatewayConfig())
    app = create_app(Gateway(runtime, config))
    await runtime.clients.close()
    found = [route for route in iter_route_contexts(app.routes) if route.path not in {*OPEN, WEB_APP}]
    return sorted({(method, route.path_format) for route in found for method in route.methods})


def statuses(http, routes, department_id, headers):
    """The body is broken, so a refusal must come before it is read."""
    found = {}
    for method, path in routes:
        url = re.sub(r"\{\w+\}", "1", path.replace("{department_id}", department_id).replace("{rest}", "a/b/c"))
        with http.stream(
            method, url, content=b"{", headers={"Content-Type": "application/json", **headers}
        ) as response:
            found[method, path] = response.status_code
    return found
