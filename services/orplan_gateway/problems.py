"""Every error as `application/problem+json` (RFC 9457)."""

from collections.abc import Iterable, Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from pydantic_core import ErrorDetails
from starlette.exceptions import HTTPException

from orplan.domain import Finding, InputError
from orplan_runtime.logs import correlation_id
from orplan_runtime.refusals import MAX_FINDINGS, MAX_TEXT, RefusedError
from orplan_runtime.v1.common_pb2 import Reason

MEDIA_TYPE = "application/problem+json"

_REFUSALS = {
    Reason.REASON_INVALID: (422, "invalid"),
    Reason.REASON_NOT_FOUND: (404, "not-found"),
    Reason.REASON_CLASH: (409, "clash"),
    Reason.REASON_NEEDS_OVERRIDE: (409, "needs-override"),
    Reason.REASON_KEY_REUSED: (422, "key-reused"),
    Reason.REASON_CONFLICT: (409, "conflict"),
    Reason.REASON_LIMIT: (429, "limit"),
    Reason.REASON_UNAUTHENTICATED: (401, "unauthenticated"),
    Reason.REASON_UNAVAILABLE: (503, "unavailable"),
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}


class Problem(BaseModel):
    type: str = Field(description="`urn:orplan:problem:` and a code, such as `clash`")
    title: str
    status: int
    detail: str
    findings: list[Finding] = Field(description="Each thing that is wrong, and where")
    current_version: int | None = Field(description="After a clash, the version that is published now")
    correlation_id: str = Field(description="Finds the request in the logs")


class ProblemError(HTTPException):
    """An HTTPException, since FastAPI lets no other kind out of the reading of a body."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        findings: Iterable[Finding] = (),
        *,
        headers: Mapping[str, str] | None = None,
        current_version: int | None = None,
    ) -> None:
        super().__init__(status, detail, {**_HEADERS.get(status, {}), **(headers or {})})
        self.code = code
        self.findings = tuple(findings)
        self.current_version = current_version

    def response(self) -> Response:
        problem = Problem(
            type=f"urn:orplan:problem:{self.code}",
            title=HTTPStatus(self.status_code).phrase,
            status=self.status_code,
            detail=self.detail[:MAX_TEXT],
            findings=list(self.findings[: MAX_FINDINGS + 1]),
            current_version=self.current_version,
            correlation_id=correlation_id.get(),
        )
        return Response(problem.model_dump_json(), self.status_code, self.headers, MEDIA_TYPE)


def finding_of(error: ErrorDetails) -> Finding:
    place = error["loc"][1:] if error["loc"][:1] in (("body",), ("query",), ("path",), ("header",)) else error["loc"]
    return Finding(error["msg"][:MAX_TEXT], column=".".join(map(str, place))[:200] or None)


def as_problem(error: Exception) -> ProblemError:
    match error:
        case ProblemError():
            return error
        case RefusedError():
            version = error.current_version if error.reason == Reason.REASON_CLASH else None
            return ProblemError(*_REFUSALS[error.reason], error.message, error.findings, current_version=version)
        case InputError():
            return ProblemError(422, "invalid", str(error), error.findings)
        case RequestValidationError():
            return as_problem(InputError(map(finding_of, error.errors()[:MAX_FINDINGS])))
        case HTTPException():
            code = HTTPStatus(error.status_code).phrase.lower().replace(" ", "-")
            return ProblemError(error.status_code, code, str(error.detail), headers=error.headers)
    return ProblemError(500, "fault", "The server failed. The correlation id finds the cause in its logs.")


def install(app: FastAPI) -> None:
    async def answer(_: Request, error: Exception) -> Response:
        return as_problem(error).response()

    for kind in (HTTPException, RefusedError, InputError, RequestValidationError):
        app.add_exception_handler(kind, answer)
