"""Checking an OpenID Connect provider's tokens, and reading the role and departments in them."""

import asyncio
import logging
import math
import ssl
import time
from collections.abc import Mapping
from typing import Any

import httpx
import jwt

from orplan_gateway.config import GatewayConfig, is_safe_url
from orplan_gateway.roles import EVERY_DEPARTMENT, PERMISSIONS, role_name
from orplan_runtime.refusals import RefusedError, unavailable
from orplan_runtime.subjects import DEPARTMENT_ID
from orplan_runtime.v1.access_pb2 import Principal, Role
from orplan_runtime.v1.common_pb2 import Reason

log = logging.getLogger(__name__)

ALGORITHMS = ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA")
KEY_SECONDS = 300
"""How long a key that the provider has withdrawn may still be believed."""
OUTAGE_SECONDS = 3600
"""How long the keys are believed while the provider does not answer."""
RETRY_SECONDS = 2
LEEWAY_SECONDS = 30


def _refused(why: str) -> RefusedError:
    return RefusedError(Reason.REASON_UNAUTHENTICATED, f"The token {why}.")


def _values(claims: Mapping[str, Any], name: str, prefix: str) -> list[str]:
    found: Any = claims
    for step in [name] if name in claims else name.split("."):
        found = found.get(step) if isinstance(found, Mapping) else None
    listed = found.replace(",", " ").split() if isinstance(found, str) else found if isinstance(found, list) else []
    return [value.removeprefix(prefix) for value in listed if isinstance(value, str) and value.startswith(prefix)]


class Oidc:
    def __init__(self, config: GatewayConfig, issuer: str) -> None:
        self._config, self._issuer = config, issuer
        self.http = httpx.AsyncClient(
            verify=ssl.create_default_context(cafile=config.oidc_ca),
            timeout=5,
            trust_env=issuer.startswith("https"),  # a proxy cannot reach this machine's loopback
        )
        self._metadata: dict[str, Any] = {}
        self._keys: list[dict[str, Any]] = []
        self._fetched_at = self._tried_at = -math.inf
        self._lock = asyncio.Lock()

    async def discovery(self) -> Mapping[str, Any]:
        """The provider's `openid-configuration`."""
        await self._refresh(KEY_SECONDS)
        return self._metadata

    async def verify(self, token: str, *, nonce: str | None = None) -> Principal:
        """With a nonce, an ID token for the browser's client; without, a bearer token for the API.

        Somebody whose claims give no role or department is known, and may do nothing.
        """
        config = self._config
        audience = config.oidc_client_id if nonce is not None else config.oidc_audience or config.oidc_client_id
        try:
            claims = jwt.decode(
                token,
                await self._key(jwt.get_unverified_header(token)),
                ALGORITHMS,
                audience=audience,
                issuer=self._metadata["issuer"],
                leeway=LEEWAY_SECONDS,
                options={"require": ["exp", "iss", "aud", "sub"]},
            )
        except jwt.ExpiredSignatureError:
            raise _refused("has expired") from None
        except jwt.InvalidAudienceError:
            raise _refused("is meant for another audience") from None
        except (jwt.PyJWTError, ValueError, TypeError):
            raise _refused("is not a valid one from the identity provider") from None
        if nonce is not None and (claims.get("nonce") != nonce or claims.get("azp", audience) != audience):
            raise _refused("belongs to another sign-in")
        return self._principal(claims)

    def _principal(self, claims: Mapping[str, Any]) -> Principal:
        config = self._config
        named = _values(claims, config.oidc_role_claim, config.oidc_role_prefix)
        roles = [role for role in PERMISSIONS if role_name(role) in map(str.lower, named)]
        departments = _values(claims, config.oidc_departments_claim, config.oidc_departments_prefix)
        name = "".join(filter(str.isprintable, str(claims.get(config.oidc_name_claim) or claims["sub"])))
        return Principal(
            name=name.strip()[:200] or "unnamed",
            role=roles[-1] if roles else Role.ROLE_UNSPECIFIED,
            departments=[one for one in departments if one == EVERY_DEPARTMENT or DEPARTMENT_ID.fullmatch(one)],
        )

    async def _key(self, header: Mapping[str, Any]) -> jwt.PyJWK:
        if (algorithm := header.get("alg")) not in ALGORITHMS:
            raise _refused("is not signed with a public-key algorithm")
        # A key that is not known may be one that the provider has just begun to use.
        for age in (KEY_SECONDS, RETRY_SECONDS):
            await self._refresh(age)
            for key in self._keys:
                if header.get("kid") in (None, key.get("kid")) and key.get("alg", algorithm) == algorithm:
                    return jwt.PyJWK(key, algorithm)
        raise _refused("is signed with an unknown key")

    async def _refresh(self, age: float) -> None:
        def is_due() -> bool:
            return time.monotonic() - self._fetched_at > age and time.monotonic() - self._tried_at > RETRY_SECONDS

        if is_due():
            async with self._lock:
                if is_due():
                    await self._fetch()
        if time.monotonic() - self._fetched_at > OUTAGE_SECONDS:
            raise unavailable("The identity provider is not answering.")

    async def _fetch(self) -> None:
        base = self._issuer.rstrip("/")
        try:
            metadata = (await self.http.get(f"{base}/.well-known/openid-configuration")).raise_for_status().json()
            if metadata["issuer"].rstrip("/") != base or not is_safe_url(metadata["jwks_uri"]):
                raise ValueError("it names another issuer, or keys without https")
            keys = (await self.http.get(metadata["jwks_uri"])).raise_for_status().json()["keys"]
            self._keys = [key for key in keys if key.get("use", "sig") == "sig"]
            self._metadata, self._fetched_at = metadata, time.monotonic()
        except (httpx.HTTPError, ValueError, KeyError, TypeError, AttributeError) as error:
            log.warning("cannot read the identity provider's keys", extra={"cause": repr(error)[:300]})
        finally:
            self._tried_at = time.monotonic()
