"""What a visitor sees when something is refused or goes wrong. It always says what to do next."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException

from orplan.domain import InputError
from orplan_gateway.problems import as_problem
from orplan_gateway.web.render import is_script, page, with_query
from orplan_runtime.logs import correlation_id
from orplan_runtime.refusals import RefusedError

HEADINGS = {
    403: "This is not open to you",
    404: "There is nothing here",
    413: "That is too large",
    429: "That was too much at once",
    500: "Something went wrong",
    503: "orplan is not answering",
}
NOWHERE = "The address may be mistyped, or what it showed may be gone."


async def _handle(request: Request, error: Exception) -> Response:
    problem = as_problem(error)
    status, message = problem.status_code, problem.detail
    if status == 401:
        if not is_script(request):
            here = request.url.path + (f"?{request.url.query}" if request.url.query else "")
            return RedirectResponse(with_query("/app/sign-in", next=here if here != "/app/" else ""), 303)
        message = "You have been signed out."
    elif isinstance(error, RequestValidationError) or (status in (404, 405) and not isinstance(error, RefusedError)):
        status, message = 404, NOWHERE
    elif status == 500:
        message = f"The fault is orplan’s. Try again; if it goes on, give IT this code: {correlation_id.get()}."
    response = page(
        request,
        "refusal.html",
        status,
        status=status,
        heading=HEADINGS.get(status, "That did not work"),
        message=message,
        findings=problem.findings if status != 404 else (),
        kind=problem.code,
        may_retry=request.method == "GET" and status in (401, 429, 500, 503),
    )
    if status in (429, 503):
        response.headers.update(problem.headers or {})
    return response


def install(app: FastAPI) -> None:
    for kind in (RefusedError, InputError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _handle)
