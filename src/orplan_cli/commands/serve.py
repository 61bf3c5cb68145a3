"""`orplan serve`"""

import argparse
from typing import Any

from orplan_cli.state_folder import add_state


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("serve", help="run the web app, the API and the services on this machine")
    add_state(parser)
    parser.add_argument("--port", type=int, default=8080, metavar="P", help="default: %(default)s; 0 takes a free one")
    parser.add_argument("--example", action="store_true", help="load and plan the synthetic example department")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from orplan_cli.supervisor import serve

    serve(arguments.state, arguments.port, example=arguments.example)
    return 0
