"""Choosing among some columns with SCIP, round others that stay, within the ward model's own rule."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_RESULT, Conshdlr, quicksum
from scipy.sparse import hstack

from orplan.optimise.roster.master import Column, Master
from orplan.optimise.scip import Answer, Numbers, Program, Scip

_LAST = -5_000_000
"""SCIP asks the ward only about solutions that keep every row."""
_SETTINGS = {
    # These reductions assume that the rows are the whole problem.
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "numerics/feastol": 1e-7,
}


class Choice(NamedTuple):
    """Which of `columns`, each worth its `values`, to add to `staying`. The search begins from `start`."""

    columns: Sequence[Column]
    values: Numbers
    bed_limits: Numbers | float
    staying: Sequence[Column] = ()
    start: Sequence[Column] = ()


class _WardRule(Conshdlr):  # type: ignore[misc]
    """Refuses a solution with a day over the limit, and cuts off the lists that together put it there."""

    def __init__(self, master: Master, choice: Choice, variables: list[Any], bed_rows: Any) -> None:
        self._master, self._choice, self._variables, self._bed_rows = master, choice, variables, bed_rows
        self._staying = master.lists(choice.staying)

    def _breach(self, solution: Any) -> tuple[list[int], Sequence[int]]:
        chosen = [n for n, variable in enumerate(self._variables) if self.model.getSolVal(solution, variable) > 0.5]
        lists = self._staying + self._master.lists([self._choice.columns[n] for n in chosen])
        return chosen, self._master.ward.days_over(lists).tolist()

    def conscheck(self, _constraints: Any, solution: Any, *_: Any) -> dict[str, int]:
        return {"result": SCIP_RESULT.INFEASIBLE if self._breach(solution)[1] else SCIP_RESULT.FEASIBLE}

    def consenfolp(self, *_: Any) -> dict[str, int]:
        chosen, days = self._breach(None)
        for day in days:
            present = [self._variables[n] for n in chosen if self._bed_rows[day, n] > 0]
            self.model.addCons(quicksum(present) <= len(present) - 1)
        return {"result": SCIP_RESULT.CONSADDED if days else SCIP_RESULT.FEASIBLE}

    consenfops = consenfolp

    def conslock(self, _constraint: Any, kind: int, down: int, up: int) -> None:
        for variable in self._variables:
            self.model.addVarLocksType(self.model.getTransformedVar(variable), kind, up, down)


def choose(
    master: Master, choice: Choice, settings: Mapping[str, object], deadline: float, stop: threading.Event
) -> tuple[list[Column] | None, Answer]:
    """The whole filling, if one was found. The answer's objective is minus the value."""
    matrix, taken = master.matrix(choice.columns), master.matrix(choice.staying).sum(axis=1)
    least, most = (side - taken for side in master.sides(choice.bed_limits))
    costs = np.concatenate([-choice.values, np.full(master.surgeon_weeks, master.missed_week_cost)])
    rows = hstack([matrix, master.missed_weeks_matrix()], format="csr")
    used = (np.diff(rows.indptr) > 0) & (np.isfinite(least) | np.isfinite(most))
    ones = np.ones(len(costs))
    scip = Scip(
        Program(costs, rows[used], least[used], most[used], 0 * ones, ones, ones > 0), {**_SETTINGS, **settings}
    )
    if master.ward.has_limit:
        rule = _WardRule(master, choice, scip.variables[: len(choice.columns)], matrix[master.rows.beds].toarray())
        scip.model.includeConshdlr(rule, "ward", "", enfopriority=_LAST, chckpriority=_LAST, needscons=False)
    start = np.array([column in choice.start for column in choice.columns], np.float64)
    missed = (matrix @ start + taken)[master.rows.surgeon_weeks] == 0
    scip.start_from(dict(enumerate([*start.tolist(), *missed.astype(np.float64).tolist()])))
    answer = scip.solve(deadline, stop)
    scip.model.freeProb()  # now, since the model and its handler refer to each other
    if answer.values is None:
        return None, answer
    chosen = np.flatnonzero(answer.values[: len(choice.columns)] > 0.5).tolist()
    return [*choice.staying, *(choice.columns[n] for n in chosen)], answer
