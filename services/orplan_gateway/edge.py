"""What every request passes through: its correlation id, the size limit, safe headers, a metric and a log line."""

import logging
import time
from http import HTTPMethod

from prometheus_client import Counter, Histogram
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from orplan_gateway.config import GatewayConfig
from orplan_gateway.limits import bounded
from orplan_gateway.problems import as_problem
from orplan_runtime.logs import correlate

log = logging.getLogger(__name__)

REQUESTS = Counter("orplan_http_requests", "HTTP requests served", ["method", "route", "status"])
SECONDS = Histogram("orplan_http_seconds", "Time until an HTTP answer begins", ["method", "route"])

CORRELATION_HEADER = "X-Correlation-ID"
_PROBES = {"/healthz", "/readyz", "/metrics"}
_DEFAULT_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def _record(scope: Scope, status: int, seconds: float) -> None:
    # The route's template, never the path or the query, which may name a patient.
    template = getattr(scope.get("route"), "path", None)
    route = scope.get("root_path", "") + template if template else "unmatched"
    method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
    REQUESTS.labels(method, route, status).inc()
    SECONDS.labels(method, route).observe(seconds)
    if route not in _PROBES:
        log.info("request", extra={"method": method, "route": route, "status": status, "seconds": round(seconds, 4)})


class Edge:
    def __init__(self, app: ASGIApp, config: GatewayConfig) -> None:
        self._app, self._config = app, config

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers, began, answered = Headers(scope=scope), time.monotonic(), False
        defaults = {**_DEFAULT_HEADERS, CORRELATION_HEADER: correlate(headers.get(CORRELATION_HEADER))}

        async def answer(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered, sent = True, MutableHeaders(scope=message)
                for name, value in defaults.items():
                    sent.setdefault(name, value)
                _record(scope, message["status"], time.monotonic() - began)
            await send(message)

        try:
            await self._app(scope, bounded(receive, headers, self._config), answer)
        except ClientDisconnect:
            log.info("the caller went away")
        except Exception as error:
            problem = as_problem(error)
            if problem.status_code == 500:
                log.exception("request failed")
            if not answered:
                await problem.response()(scope, receive, answer)
