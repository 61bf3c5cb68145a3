"""The gateway service: the HTTP API, the web app and the hospital links. It keeps nothing."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Iterator

import uvicorn

from orplan.domain import InputError
from orplan_gateway.app import create_app
from orplan_gateway.config import GatewayConfig
from orplan_gateway.context import Gateway
from orplan_runtime.service import Runtime

KEEP_ALIVE_SECONDS = 75
"""Longer than a client's or a proxy's, so that it is never the gateway that closes a connection about to be used."""


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The runtime has the signals."""
        yield


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port} (ORPLAN_HTTP_PORT): {error.strerror}") from None
    # Connections inherit it. Without it, each answer's body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


async def serve(runtime: Runtime) -> None:
    config = GatewayConfig.from_environment()
    gateway = Gateway(runtime, config)
    # Its warnings quote the bytes of a broken upload.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
    settings = uvicorn.Config(
        create_app(gateway),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        forwarded_allow_ips=config.trusted_proxies,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        ssl_certfile=config.http_tls_cert,
        ssl_keyfile=config.http_tls_key,
    )
    try:
        settings.load()
    except OSError as error:
        raise InputError(f"cannot use ORPLAN_HTTP_TLS_CERT and ORPLAN_HTTP_TLS_KEY: {error.strerror}") from None
    server = _Server(settings)

    async def drain() -> None:
        await runtime.stopping.wait()
        server.should_exit = True

    with _listen(config.host, config.http_port) as listener:
        runtime.working = True
        try:
            await runtime.together(server.serve([listener]), drain(), *(start() for start in gateway.background))
        except* InputError as refused:
            raise refused.exceptions[0] from None
    if gateway.oidc:
        await asyncio.wait_for(gateway.oidc.http.aclose(), 2)
