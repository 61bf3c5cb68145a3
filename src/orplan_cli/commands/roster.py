"""`orplan roster`: which surgeon should have which block."""

import argparse
import time
from pathlib import Path

from orplan_cli import options, progress

_SECONDS_TO_FINISH = 0.5


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "roster",
        help="design the repeating roster",
        description="Give each block of a cycle to a surgeon, for the most patients within the ward's limit, "
        "and compare the result with the current roster. Ctrl-C writes the best roster so far.",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="the department's blocks and history")
    parser.add_argument("--days", type=int, choices=(7, 14, 28), default=7, help="the cycle's length (default 7)")
    parser.add_argument("--out", type=Path, required=True, help="the folder for blocks.csv and the comparison")
    size = "patients sampled for each surgeon (default %(default)s)"
    parser.add_argument("--list-size", type=options.positive, default=30, metavar="N", help=size)
    limit = "seconds for the whole command (default 8, 25 or 50, by the cycle's length)"
    parser.add_argument("--time-limit", type=options.seconds, metavar="S", help=limit)
    steps = "search N steps, 1,000 to a round, whatever the clock says, so that a seed always gives the same roster"
    parser.add_argument("--iterations", type=options.positive, metavar="N", help=steps)
    parser.add_argument("--seed", type=options.seed, default=0, metavar="N", help="of the sample (default 0)")
    options.add_ward_model(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from orplan.domain import InputError
    from orplan.files.department import read_department
    from orplan.optimise.problem import Budget
    from orplan.optimise.roster.design import design_roster
    from orplan.optimise.roster.values import default_seconds
    from orplan.report.roster import lines, write_design

    if arguments.out.resolve() == arguments.folder.resolve():
        raise InputError("--out is the department's own folder, whose blocks would be overwritten; name another")
    reading = read_department(arguments.folder, require=("blocks",))
    progress.warn(reading.warnings, "orplan check")
    arguments.out.mkdir(parents=True, exist_ok=True)
    with progress.stop_on_interrupt() as stop:
        limit = arguments.time_limit or default_seconds(arguments.days)
        progress.say(f"Designing a {arguments.days}-day roster.")
        left = limit - (time.monotonic() - arguments.started) - _SECONDS_TO_FINISH
        design = design_roster(
            reading.department,
            arguments.days,
            Budget(max(left, 0.5), arguments.iterations, arguments.seed, stop),
            list_size=arguments.list_size,
            ward_model=arguments.ward_model,
        )
        write_design(design, arguments.out)
    progress.warn(design.warnings, "summary.json")
    print(*lines(design), f"Roster: {arguments.out / 'blocks.csv'}", sep="\n")
    return 0
