"""Raising the lower bound step by step: the linear relaxation, then branching with the ICU, then with the ward too."""

import math
import time
from collections.abc import Callable

import numpy as np

from orplan.optimise.bound.columns import Columns, list_columns
from orplan.optimise.bound.relaxation import Relaxation
from orplan.optimise.search.chain import Hint
from orplan.optimise.search.layout import WARD, Rows

PROVEN = 2e-5
"""A cost this near the bound is optimal."""
_FIRST_PATTERNS = 5000
_MOST_PATTERNS = 50_000
_MOST_CHOICES = 120
"""Branching gains little where more kinds of patient than this may be left out."""


class Prover:
    """Another thread may read `bound` and take `hints` at any time."""

    def __init__(
        self, relaxation: Relaxation, ceiling: Callable[[], float], go_on: Callable[[], bool], nodes: int = -1
    ) -> None:
        """`ceiling` gives the cost of the best schedule so far, and `nodes` limits each branching."""
        self.bound = 0.0
        self.hints: list[Hint] = []
        self._relaxation, self._ceiling, self._wanted, self._nodes = relaxation, ceiling, go_on, nodes
        self._deadline = math.inf

    def run(self, deadline: float = math.inf, *, ward: bool = True) -> None:
        self._deadline = deadline
        columns = list_columns(self._relaxation, self._go_on)
        if not len(columns.cost) or not self._go_on():
            return
        # SCIP loads only now, so that the search never waits for it.
        from orplan.optimise.bound.linear import solve_linear

        self.bound, reduced_cost = solve_linear(self._relaxation, columns, self._go_on)
        if sum(kind.may_wait for kind in columns.kinds) > _MOST_CHOICES:
            return
        least_with = self.bound + reduced_cost
        patterns = self._branch(columns, least_with, _FIRST_PATTERNS, ward=False)
        stays = self._relaxation.examples(columns.kinds)["stay"]
        if patterns and ward and self._relaxation.encoding.model.stay_days[stays, WARD].any():
            self._branch(columns, least_with, patterns, ward=True)

    def _go_on(self) -> bool:
        return time.monotonic() < self._deadline and self.bound < self._ceiling() - PROVEN and self._wanted()

    def _branch(self, columns: Columns, least_with: Rows, patterns: int, *, ward: bool) -> int:
        """Branch over ever more patterns. Returns how many it took to reach the optimum, or 0.

        A schedule below `limit` can only use patterns with which the linear bound is below it too.
        """
        from orplan.optimise.bound.bed_rows import bed_rows
        from orplan.optimise.bound.integer import Integer

        rows, order = list(bed_rows(self._relaxation.encoding, ward=ward)), np.argsort(least_with, kind="stable")
        known = self._ceiling()
        while self._go_on() and patterns <= _MOST_PATTERNS:
            known = min(known, self._ceiling())
            limit = min(known, least_with[order[patterns]] if patterns < len(order) else math.inf)
            chosen = order[:patterns][least_with[order[:patterns]] <= known]
            if limit > self.bound:
                integer = Integer(self._relaxation, columns, chosen, rows)
                result = integer.solve(limit - PROVEN / 4, self._deadline - time.monotonic(), self._nodes, self._go_on)
                self.bound = max(self.bound, result.bound)
                complete = sum(len(kind.patients) for kind in columns.kinds) == self._relaxation.placeable
                if result.block_of is not None and complete:
                    self.hints.append(Hint(result.block_of, self.bound))
                if not result.finished:
                    break
                if result.block_of is not None:
                    return patterns
            patterns *= 3
        return 0
