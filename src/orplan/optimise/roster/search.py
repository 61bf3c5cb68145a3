"""Filling a cycle: a bound, a first filling from the relaxation's columns, better ones part by part, and a proof."""

import math
import time
from collections.abc import Mapping, Sequence

import numpy as np

from orplan.optimise.problem import Budget
from orplan.optimise.roster.choose import Choice, choose
from orplan.optimise.roster.master import Column, Master
from orplan.optimise.roster.neighbourhood import neighbourhood
from orplan.optimise.roster.relaxation import Relaxation
from orplan.optimise.roster.values import RosterStatus
from orplan.optimise.scip import Answer

ITERATIONS_A_ROUND = 1000
IDLE_ROUNDS_A_BLOCK = 15
LISTS_AFTER_DIVE = 12
"""A first filling is chosen by SCIP for this many blocks, and by the relaxation for the others."""
MAX_PROOF_COLUMNS = 1500
_SLACK = 1e-4
_QUICK = {
    "limits/nodes": 20,
    "limits/absgap": 0.05,
    "presolving/maxrestarts": 0,
    "presolving/maxrounds": 0,
    "separating/maxroundsroot": 1,
    "separating/maxrounds": 0,
    "separating/aggregation/freq": -1,
    "branching/pscost/priority": 100_000,
}
_FIRST = _QUICK | {"limits/nodes": 100}
_PROOF = {"limits/nodes": 2000}


class Search:
    """`bound` is on `Master.value`."""

    def __init__(self, master: Master, budget: Budget, deadline: float, start: Sequence[Column] = ()) -> None:
        self.master, self._budget = master, budget
        self._began, self._deadline = time.monotonic(), deadline if budget.iterations is None else math.inf
        self.best = list(start)
        self.bound = master.missed_week_cost

    def run(self) -> RosterStatus:
        master, rule = self.master, self.master.ward.rule
        relaxation = Relaxation(master)
        proven = guide = relaxation.solve(rule.most, lambda: self._must_stop(0.4))
        self.bound = min(self.bound, math.floor(proven.bound + _SLACK))
        if rule.safe < rule.most:
            guide = relaxation.solve(rule.safe, lambda: self._must_stop(0.5))
        if relaxation.columns:
            lists = len(master.question.blocks) - LISTS_AFTER_DIVE
            fixed, rest = relaxation.dive(rule.safe, lists, lambda: self._must_stop(0.6))
            self._try(self._among(rest, rule.safe)._replace(staying=fixed), _FIRST, self._at(0.25, time.monotonic()))
        prices, rng = master.type_prices(guide.duals), np.random.default_rng(self._budget.seed)
        rounds = math.inf if self._budget.iterations is None else self._budget.iterations // ITERATIONS_A_ROUND
        done = idle = 0
        tried_at = None
        while (value := master.value(self.best)) < self.bound and not self._must_stop(1):
            if tried_at != value:
                tried_at, idle = value, 0
                self._prove(relaxation.columns_that_could_reach(value + 1, proven, MAX_PROOF_COLUMNS))
                continue
            if done >= rounds:
                return "iteration_limit"
            if idle >= IDLE_ROUNDS_A_BLOCK * len(master.question.blocks):
                return "converged"
            self._try(neighbourhood(master, self.best, prices, rng), _QUICK, self._deadline)
            done, idle = done + 1, idle + 1
        return "optimal" if value >= self.bound else "interrupted" if self._budget.stop.is_set() else "time_limit"

    def _among(self, columns: list[Column], bed_limit: float) -> Choice:
        return Choice(columns, self.master.patterns.size[[pattern for pattern, _ in columns]].astype(float), bed_limit)

    def _prove(self, columns: list[Column] | None) -> None:
        """A better filling can hold only these columns, so what bounds them bounds it."""
        if columns is not None:
            columns = list(dict.fromkeys(columns + self.best))
            choice = self._among(columns, self.master.ward.rule.most)._replace(start=self.best)
            answer = self._try(choice, _PROOF, self._at(0.3, time.monotonic()))
            if answer and answer.status != "infeasible":
                self.bound = min(self.bound, max(self.master.value(self.best), math.floor(_SLACK - answer.bound)))

    def _try(self, choice: Choice, settings: Mapping[str, object], deadline: float) -> Answer | None:
        if not choice.columns:
            return None
        filling, answer = choose(self.master, choice, settings, deadline, self._budget.stop)
        if filling is not None and self.master.value(filling) >= self.master.value(self.best):
            self.best = filling
        return answer

    def _at(self, share: float, since: float) -> float:
        """When that share of the time from `since` to the deadline is gone."""
        return since + share * (self._deadline - since)

    def _must_stop(self, share: float) -> bool:
        return self._budget.stop.is_set() or time.monotonic() >= self._at(share, self._began)
