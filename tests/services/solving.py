"""What patterns, wards and a worker make of a task, in this process."""

from orplan.estimate.fit import estimate_stays
from orplan.optimise.problem import Budget
from orplan_optimiser import work
from orplan_patterns.tables import Tables
from orplan_rescheduler.ledger import with_history
from orplan_runtime.wire import decode_solved, encode_bed_model, state_of
from tests.tiny import HISTORY


def delivered(task):
    department = with_history(state_of(task), HISTORY).department
    return Tables().price(task, department), encode_bed_model(estimate_stays(department), "exact", {})


def solved(task, priced=None, bed_model=None):
    """The solver gets no history, so it can only know what was delivered."""
    start, usual = state_of(task), delivered(task)
    budget = Budget(iterations=20_000, bound=False)
    return decode_solved(work.schedule(task, start, budget, priced or usual[0], bed_model or usual[1]), start)
