"""Solving a problem with the compiled search."""

import time
from collections.abc import Callable

import numpy as np

from orplan.domain import Department, Settings
from orplan.estimate.values import Duration, Durations, Estimates, Stays
from orplan.optimise.problem import Budget, Problem, Solution, Status
from orplan.optimise.score import score
from orplan.optimise.search.chain import Chain
from orplan.optimise.search.encode import Encoding
from orplan.optimise.search.jit import announce_compile
from orplan.optimise.search.rounds import Search


def warm_up(on_compile: Callable[[], None] | None = None) -> float:
    """Load the kernels, compiling them on first use. Returns the seconds spent compiling."""
    import datetime as dt

    estimates = Estimates(Durations({}, Duration(np.ones(1))), Stays({}, {}))
    with announce_compile(on_compile) as compiling:
        Chain(Encoding(Problem(Department(Settings(), dt.date(2000, 1, 1), 1), estimates, ())), 0)
    return compiling.seconds


def solve(problem: Problem, budget: Budget) -> Solution:
    """The best schedule found within the budget. It always keeps the rules, even if stopped at once."""
    started = time.monotonic() + warm_up()
    encoding = Encoding(problem)
    search = Search(encoding, budget, started)
    search.run(lambda found: False)
    schedule = encoding.schedule(search.best.block_of)
    status: Status = "time_limit" if budget.iterations is None else "iteration_limit"
    return Solution(schedule, score(problem, schedule), 0.0, "interrupted" if budget.stop.is_set() else status)
