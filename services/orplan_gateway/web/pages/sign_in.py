"""Signing in, with a token or through the hospital's OpenID Connect provider, and signing out."""

import base64
import hashlib
import hmac
import logging
import re
import secrets
from urllib.parse import quote, quote_plus, unquote

import httpx
from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from orplan_gateway import roles
from orplan_gateway.config import is_safe_url
from orplan_gateway.context import gateway_of
from orplan_gateway.oidc import Oidc
from orplan_gateway.web.fields import Fields, refuse
from orplan_gateway.web.render import done, page
from orplan_gateway.web.session import CSRF_COOKIE, SESSION_COOKIE, Visit, check_csrf, csrf_token, set_cookie
from orplan_runtime.refusals import RefusedError, invalid, not_found, unavailable
from orplan_runtime.v1.access_pb2 import CloseSessionRequest, OpenSessionRequest, Principal
from orplan_runtime.v1.common_pb2 import Reason

log = logging.getLogger(__name__)
router = APIRouter()

FLOW_COOKIE = "orplan_oidc"
"""A secret, and where to go afterwards. It is in the browser so that any replica can finish the sign-in."""
FLOW_SECONDS = 600


def _next(wanted: str) -> str:
    """Only ever a page of this app."""
    return wanted if re.fullmatch(r"/app/[\w/-]{0,200}(\?[\w%=&+.*~-]{0,1500})?", wanted, re.ASCII) else "/app/"


def _provider(request: Request) -> Oidc | None:
    gateway = gateway_of(request.app)
    return gateway.oidc if gateway.config.oidc_client_id else None


def _form(request: Request, wanted: str, problem: str = "") -> Response:
    status, has_oidc = 401 if problem else 200, bool(_provider(request))
    response = page(request, "sign_in.html", status, next=_next(wanted), problem=problem, has_oidc=has_oidc)
    if not request.cookies.get(CSRF_COOKIE):
        set_cookie(request, response, CSRF_COOKIE, secrets.token_hex(32))
    return response


async def _open_session(request: Request, principal: Principal, response: Response) -> Response:
    if not (roles.may(principal, "read") and principal.departments):
        raise invalid("Your account has no role or no department in orplan. Ask your IT department to give you both.")
    access = gateway_of(request.app).clients.access
    if old := request.cookies.get(SESSION_COOKIE):
        await access.CloseSession(CloseSessionRequest(secret=old))
    secret = (await access.OpenSession(OpenSessionRequest(principal=principal))).secret
    set_cookie(request, response, SESSION_COOKIE, secret)
    set_cookie(request, response, CSRF_COOKIE, csrf_token(secret))
    return response


@router.get("/sign-in")
async def form(request: Request) -> Response:
    return _form(request, request.query_params.get("next", ""))


@router.post("/sign-in")
async def with_token(request: Request) -> Response:
    check_csrf(request, request.cookies.get(CSRF_COOKIE, ""))
    form = Fields(await request.form(max_files=0, max_fields=5))
    try:
        principal = await gateway_of(request.app).authenticate(form.raw("token").strip(), request)
    except RefusedError as refusal:
        if refusal.reason != Reason.REASON_UNAUTHENTICATED:
            raise
        raise refuse("token", "it is unknown, expired or revoked; copy it again, or ask for a new one") from None
    if not principal.token_id:
        # A session must not outlive the provider's short-lived bearer token.
        raise refuse("token", "give one of orplan’s own, or sign in with your hospital account")
    return await _open_session(request, principal, done("", go=_next(form.raw("next"))))


@router.post("/sign-out")
async def sign_out(visitor: Visit) -> Response:
    request, response = visitor.request, done("You are signed out.", go="/app/sign-in")
    await visitor.runtime.clients.access.CloseSession(CloseSessionRequest(secret=request.cookies[SESSION_COOKIE]))
    for name in (SESSION_COOKIE, CSRF_COOKIE):
        set_cookie(request, response, name, "", 0)
    return response


def _derived(secret: str, purpose: str) -> str:
    return hmac.new(secret.encode(), purpose.encode(), hashlib.sha256).hexdigest()


def _callback_url(request: Request) -> str:
    base = gateway_of(request.app).config.public_url or f"{request.url.scheme}://{request.url.netloc}"
    return f"{base.rstrip('/')}/app/oidc/callback"


async def _endpoint(provider: Oidc, name: str) -> str:
    if not is_safe_url(url := str((await provider.discovery()).get(name, ""))):
        raise unavailable(f"The identity provider has no https {name}. Tell your IT department.")
    return url


@router.get("/oidc")
async def to_provider(request: Request) -> Response:
    if not (provider := _provider(request)):
        raise not_found("way of signing in")
    secret, wanted = secrets.token_hex(32), _next(request.query_params.get("next", ""))
    challenge = hashlib.sha256(_derived(secret, "verifier").encode()).digest()
    query = {
        "response_type": "code",
        "scope": "openid profile",
        "client_id": gateway_of(request.app).config.oidc_client_id,
        "redirect_uri": _callback_url(request),
        "state": _derived(secret, "state"),
        "nonce": _derived(secret, "nonce"),
        "code_challenge": base64.urlsafe_b64encode(challenge).rstrip(b"=").decode(),
        "code_challenge_method": "S256",
    }
    try:
        url = httpx.URL(await _endpoint(provider, "authorization_endpoint")).copy_merge_params(query)
    except RefusedError as refusal:
        return _form(request, wanted, f"{refusal.message} Try again shortly, or use a token.")
    response = RedirectResponse(str(url), 303)
    set_cookie(request, response, FLOW_COOKIE, f"{secret}.{quote(wanted, safe='')}", FLOW_SECONDS)
    return response


async def _redeem(request: Request, provider: Oidc, secret: str) -> Principal:
    config, query = gateway_of(request.app).config, request.query_params
    if not (secret and hmac.compare_digest(query.get("state", "").encode(), _derived(secret, "state").encode())):
        raise invalid("That sign-in took too long, or began in another browser. Try again.")
    if "code" not in query:
        raise invalid("The hospital’s sign-in was cancelled or refused. Try again, or ask your IT department.")
    client, password = config.oidc_client_id or "", config.oidc_client_secret
    data = {"grant_type": "authorization_code", "code": query["code"], "redirect_uri": _callback_url(request)}
    data["code_verifier"], auth = _derived(secret, "verifier"), httpx.Auth()
    methods = (await provider.discovery()).get("token_endpoint_auth_methods_supported", ["client_secret_basic"])
    if password and "client_secret_post" not in methods:
        auth = httpx.BasicAuth(quote_plus(client), quote_plus(password))
    else:
        data |= {"client_id": client} | ({"client_secret": password} if password else {})
    try:
        answer = await provider.http.post(await _endpoint(provider, "token_endpoint"), data=data, auth=auth)
        id_token = str(answer.raise_for_status().json()["id_token"])
    except (httpx.HTTPError, ValueError, KeyError, TypeError) as error:
        log.warning("the identity provider did not redeem a code", extra={"cause": repr(error)[:300]})
        raise unavailable("The hospital’s sign-in could not be confirmed. Try again, or tell IT.") from None
    return await provider.verify(id_token, nonce=_derived(secret, "nonce"))


@router.get("/oidc/callback")
async def from_provider(request: Request) -> Response:
    if not (provider := _provider(request)):
        raise not_found("way of signing in")
    secret, _, wanted = unquote(request.cookies.get(FLOW_COOKIE, "")).partition(".")
    try:
        principal = await _redeem(request, provider, secret)
        response = await _open_session(request, principal, RedirectResponse(_next(wanted), 303))
    except RefusedError as refusal:
        response = _form(request, wanted, refusal.message)
    set_cookie(request, response, FLOW_COOKIE, "", 0)
    return response
