"""A refusal, and how it crosses gRPC."""

from collections.abc import Iterable

import grpc

from orplan.domain import Finding
from orplan_runtime.v1 import common_pb2
from orplan_runtime.v1.common_pb2 import Reason

METADATA_KEY = "orplan-refusal-bin"
MAX_FINDINGS = 500
MAX_TEXT = 1000

CODES = {
    Reason.REASON_INVALID: grpc.StatusCode.INVALID_ARGUMENT,
    Reason.REASON_NOT_FOUND: grpc.StatusCode.NOT_FOUND,
    Reason.REASON_CLASH: grpc.StatusCode.ABORTED,
    Reason.REASON_NEEDS_OVERRIDE: grpc.StatusCode.FAILED_PRECONDITION,
    Reason.REASON_KEY_REUSED: grpc.StatusCode.ALREADY_EXISTS,
    Reason.REASON_CONFLICT: grpc.StatusCode.FAILED_PRECONDITION,
    Reason.REASON_LIMIT: grpc.StatusCode.RESOURCE_EXHAUSTED,
    Reason.REASON_UNAUTHENTICATED: grpc.StatusCode.UNAUTHENTICATED,
    Reason.REASON_UNAVAILABLE: grpc.StatusCode.UNAVAILABLE,
}
_PASSING = {grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED}


class RefusedError(Exception):
    """Raised by a handler, and raised again in its caller."""

    def __init__(
        self, reason: Reason.ValueType, message: str, findings: Iterable[Finding] = (), current_version: int = 0
    ) -> None:
        super().__init__(message)
        self.reason = reason
        self.message = message
        self.findings = tuple(findings)
        self.current_version = current_version

    def encode(self) -> bytes:
        return common_pb2.Refusal(
            reason=self.reason,
            message=self.message[:MAX_TEXT],
            findings=encode_findings(self.findings),
            current_version=self.current_version,
        ).SerializeToString()


def encode_findings(findings: Iterable[Finding]) -> list[common_pb2.Finding]:
    kept = list(findings)
    if len(kept) > MAX_FINDINGS:
        kept[MAX_FINDINGS:] = [Finding(f"and {len(kept) - MAX_FINDINGS} more")]
    return [
        common_pb2.Finding(
            cause=one.cause[:MAX_TEXT], file=(one.file or "")[:200], row=one.row or 0, column=(one.column or "")[:200]
        )
        for one in kept
    ]


def decode_findings(findings: Iterable[common_pb2.Finding]) -> tuple[Finding, ...]:
    return tuple(Finding(one.cause, one.file or None, one.row or None, one.column or None) for one in findings)


def refusal_of(error: grpc.aio.AioRpcError) -> RefusedError | None:
    """None if the call failed through a fault."""
    encoded = error.trailing_metadata().get(METADATA_KEY)
    if isinstance(encoded, bytes):
        sent = common_pb2.Refusal.FromString(encoded)
        return RefusedError(sent.reason, sent.message, decode_findings(sent.findings), sent.current_version)
    if error.code() in _PASSING:
        return unavailable("A service is not answering. Try again shortly.")
    if error.code() is grpc.StatusCode.RESOURCE_EXHAUSTED:
        return RefusedError(Reason.REASON_LIMIT, "The request or its answer is too large.")
    return None


def invalid(message: str) -> RefusedError:
    return RefusedError(Reason.REASON_INVALID, message)


def not_found(what: str) -> RefusedError:
    return RefusedError(Reason.REASON_NOT_FOUND, f"There is no such {what}.")


def conflict(message: str) -> RefusedError:
    return RefusedError(Reason.REASON_CONFLICT, message)


def unavailable(message: str) -> RefusedError:
    return RefusedError(Reason.REASON_UNAVAILABLE, message)
