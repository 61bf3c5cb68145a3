"""TLS and credentials between the services."""

import ipaddress
import ssl
from pathlib import Path

import grpc

from orplan.domain import InputError
from orplan_runtime.config import Config

MIN_TOKEN_LENGTH = 16


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def refuse_open_listener(config: Config) -> None:
    """Beyond loopback, gRPC and the bus must both have TLS and credentials."""
    if is_loopback(config.host):
        return
    if config.admin_token and len(config.admin_token) < MIN_TOKEN_LENGTH:
        raise InputError(f"beyond loopback, ORPLAN_ADMIN_TOKEN needs at least {MIN_TOKEN_LENGTH} characters")
    if config.allow_insecure:
        return
    needs = {
        "ORPLAN_TLS_CERT": config.tls_cert,
        "ORPLAN_SERVICE_TOKEN": config.service_token,
        "ORPLAN_NATS_TLS_CA": config.nats_tls_ca,
        "ORPLAN_NATS_TOKEN (or ORPLAN_NATS_USER and ORPLAN_NATS_PASSWORD)": config.nats_token or config.nats_password,
    }
    if missing := [name for name, value in needs.items() if not value]:
        raise InputError(
            f"refusing to listen on {config.host} without {', '.join(missing)}. "
            "Set them, or set ORPLAN_ALLOW_INSECURE=true on a network that only these services can reach."
        )


def _pems(config: Config) -> tuple[bytes, bytes, bytes] | None:
    if not (config.tls_ca and config.tls_key and config.tls_cert):
        return None
    return config.tls_ca.read_bytes(), config.tls_key.read_bytes(), config.tls_cert.read_bytes()


def server_credentials(config: Config) -> grpc.ServerCredentials | None:
    if not (pems := _pems(config)):
        return None
    authority, key, certificate = pems
    return grpc.ssl_server_credentials([(key, certificate)], authority, require_client_auth=True)


def channel_credentials(config: Config) -> grpc.ChannelCredentials | None:
    return grpc.ssl_channel_credentials(*pems) if (pems := _pems(config)) else None


def bus_context(config: Config) -> ssl.SSLContext | None:
    if not config.nats_tls_ca:
        return None
    context = ssl.create_default_context(cafile=config.nats_tls_ca)
    if config.tls_cert:
        context.load_cert_chain(config.tls_cert, config.tls_key)
    return context


def write_private(path: Path, text: str) -> None:
    path.touch(0o600)
    path.write_text(text)
