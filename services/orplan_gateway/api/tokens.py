"""API tokens, and who the caller is."""

import datetime as dt
from typing import Annotated, Literal, Self

from fastapi import Path
from pydantic import BaseModel, Field

from orplan_gateway.api.shapes import Answer, Asked, OrNone, Page, Paged, fields_of
from orplan_gateway.guard import AdminOfAll, Reader, guarded_router
from orplan_runtime.v1 import access_pb2 as pb

router = guarded_router("/v1", "Tokens")

Role = Literal["viewer", "scheduler", "integration", "admin"]


class Principal(Answer):
    name: str
    role: Role
    departments: list[str] = Field(description="`*` is every department")
    token_id: Annotated[str | None, OrNone, Field(description="Null for an OIDC token")]


class Token(Principal):
    created_at: dt.datetime
    expires_at: dt.datetime | None
    revoked_at: dt.datetime | None

    @classmethod
    def flat(cls, token: pb.Token) -> Self:
        return cls.model_validate(fields_of(token) | fields_of(token.principal))


class NewToken(Asked):
    name: str = Field(min_length=1, max_length=200, description="The actor in the audit trail")
    role: Role
    departments: list[str] = Field(min_length=1, max_length=1000, description="Ids, or `*` for every department")
    lifetime_seconds: int | None = Field(default=None, ge=1, le=100 * 365 * 86400, description="By default for ever")


class CreatedToken(BaseModel):
    token: Token
    secret: str = Field(description="Given this once: only its hash is stored")


@router.get("/me")
async def get_caller(caller: Reader) -> Principal:
    return Principal.of(caller.principal)


@router.post("/tokens", status_code=201)
async def create_token(caller: AdminOfAll, body: NewToken) -> CreatedToken:
    role = pb.Role.Value(f"ROLE_{body.role.upper()}")
    request = pb.CreateTokenRequest(
        principal=pb.Principal(name=body.name, role=role, departments=body.departments),
        lifetime_seconds=body.lifetime_seconds or 0,
        actor=caller.name,
    )
    answer = await caller.gateway.clients.access.CreateToken(request)
    return CreatedToken(token=Token.flat(answer.token), secret=answer.secret)


@router.get("/tokens")
async def list_tokens(caller: AdminOfAll, paging: Paged) -> Page[Token]:
    """By id, revoked and expired ones too."""
    answer = await caller.gateway.clients.access.ListTokens(pb.ListTokensRequest())
    return paging.cut((token.principal.token_id, Token.flat(token)) for token in answer.tokens)


@router.delete("/tokens/{token_id}", status_code=204)
async def revoke_token(caller: AdminOfAll, token_id: Annotated[str, Path(max_length=64)]) -> None:
    """It stops working at once, and so do the browser sessions that were opened with it."""
    await caller.gateway.clients.access.RevokeToken(pb.RevokeTokenRequest(token_id=token_id, actor=caller.name))
