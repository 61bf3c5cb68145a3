"""`orplan token`"""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from orplan_cli.options import positive
from orplan_cli.state_folder import add_state, open_database

if TYPE_CHECKING:
    from orplan_rescheduler.calls.access import Access

ROLES = ("viewer", "scheduler", "integration", "admin")
ACTOR = "orplan token"


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("token", help="create, list or revoke API tokens, straight in the database")
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    create = actions.add_parser("create", help="print a new token; it is shown only this once")
    create.add_argument("name", metavar="NAME", help="who holds it, as the audit trail will show")
    create.add_argument("--role", choices=ROLES, required=True)
    create.add_argument("--department", action="append", required=True, metavar="ID", help="repeat it; '*' is all")
    create.add_argument("--days", type=positive, metavar="N", help="when it expires (default: never)")
    revoke = actions.add_parser("revoke", help="end a token and its sessions")
    revoke.add_argument("token_id", metavar="ID")
    for action, act in ((create, _create), (actions.add_parser("list", help="list them"), _list), (revoke, _revoke)):
        add_state(action)
        action.set_defaults(run=run, act=act)


def run(arguments: argparse.Namespace) -> int:
    from orplan.domain import InputError
    from orplan_rescheduler.calls.access import Access
    from orplan_rescheduler.store.schema import is_migrated

    with open_database(arguments.state) as database:
        if not is_migrated(database):
            raise InputError("run `orplan migrate` first")
        arguments.act(Access(database), arguments)
    return 0


def _create(access: "Access", arguments: argparse.Namespace) -> None:
    from orplan_runtime.v1.access_pb2 import CreateTokenRequest, Principal, Role

    role = Role.Value(f"ROLE_{arguments.role.upper()}")
    principal = Principal(name=arguments.name, role=role, departments=arguments.department)
    lifetime = min(arguments.days or 0, 10**6) * 24 * 3600
    made = access.create_token(CreateTokenRequest(principal=principal, lifetime_seconds=lifetime, actor=ACTOR))
    print(f"Its id is {made.token.principal.token_id}.", file=sys.stderr)
    print(made.secret)


def _list(access: "Access", arguments: argparse.Namespace) -> None:
    from orplan_runtime.v1.access_pb2 import ListTokensRequest

    for token in access.list_tokens(ListTokensRequest()).tokens:
        holder = token.principal
        until = f"until {token.expires_at.ToDatetime():%Y-%m-%d}" if token.HasField("expires_at") else "valid"
        standing = "revoked" if token.HasField("revoked_at") else until
        print(holder.token_id, holder.name, ROLES[holder.role - 1], " ".join(holder.departments), standing, sep="\t")


def _revoke(access: "Access", arguments: argparse.Namespace) -> None:
    from orplan_runtime.v1.access_pb2 import RevokeTokenRequest

    access.revoke_token(RevokeTokenRequest(token_id=arguments.token_id, actor=ACTOR))
    print(f"Revoked {arguments.token_id}.")
