"""The linear relaxation by column generation: an upper bound, and prices that guide the search."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import LP

from orplan.optimise.roster.master import Column, Master
from orplan.optimise.roster.patterns import Whole
from orplan.optimise.scip import Numbers

_GAINS = 1e-6
_CLOSE_ENOUGH = 0.02
"""Of a patient, between the relaxation and its bound."""


class Prices(NamedTuple):
    """Dual prices, and the bound on a filling's value that they prove."""

    duals: Numbers
    bound: float


class Relaxation:
    def __init__(self, master: Master) -> None:
        self._master = master
        self._lp = LP(sense="maximize")
        height = master.rows.beds.stop
        self._lp.addRows([[] for _ in range(height)])
        self._add(master.missed_weeks_matrix(), [-master.missed_week_cost] * master.surgeon_weeks)
        self.columns: dict[Column, None] = {}

    def solve(self, bed_limit: float, must_stop: Callable[[], bool]) -> Prices:
        """The bound holds for any filling within the bed limit, however early this stops."""
        master, lp = self._master, self._lp
        self._set_sides(*master.sides(bed_limit))
        prices = Prices(np.zeros(0), np.inf)
        while True:
            value, duals = lp.solve(dual=False), np.array(lp.getDual())
            gains, fresh = self._generate(duals)
            # No block can add more to the relaxation than its best column.
            if (bound := value + gains @ master.capacity) < prices.bound:
                prices = Prices(duals, bound)
            if not fresh or prices.bound - value < _CLOSE_ENOUGH or must_stop():
                return prices

    def dive(self, bed_limit: float, lists: int, must_stop: Callable[[], bool]) -> tuple[list[Column], list[Column]]:
        """Fix up to `lists` columns, each time the relaxation's largest. Returns them, and those that still fit."""
        master, lp = self._master, self._lp
        least, most = master.sides(bed_limit)
        fixed: list[Column] = []
        while True:
            self._set_sides(least, most)
            lp.solve()
            if lp.isPrimalFeasible() and self._generate(np.array(lp.getDual()))[1]:
                lp.solve(dual=False)
            columns = list(self.columns)
            matrix = master.matrix(columns)
            too_much = matrix.data > most[matrix.indices] + _GAINS
            too_much &= matrix.indices != master.rows.balance.start
            fits = ~np.logical_or.reduceat(too_much, matrix.indptr[:-1])
            shares = np.array(lp.getPrimal()[master.surgeon_weeks :]) * fits if lp.isPrimalFeasible() else 0 * fits
            if len(fixed) >= lists or shares.max() <= _GAINS or must_stop():
                return fixed, [columns[n] for n in np.flatnonzero(fits).tolist()]
            fixed.append(columns[int(shares.argmax())])
            taken = master.matrix(fixed[-1:]).sum(axis=1)
            least, most = least - taken, np.maximum(most - taken, np.where(np.isinf(least), 0, -np.inf))

    def _generate(self, duals: Numbers) -> tuple[Numbers, list[Column]]:
        """Add each surgeon's best column in each group. Returns each group's best gain, and the new columns."""
        master = self._master
        gains, fresh = np.zeros(len(master.groups)), []
        for group, patterns, reduced in self.reduced_values(duals):
            best = int(reduced.argmax())
            gains[group] = max(gains[group], reduced[best])
            if reduced[best] > _GAINS and (column := Column(int(patterns[best]), group)) not in self.columns:
                fresh.append(column)
        self.columns |= dict.fromkeys(fresh)
        if fresh:
            self._add(master.matrix(fresh), [master.patterns.size[pattern] for pattern, _ in fresh])
        return gains, fresh

    def _set_sides(self, least: Numbers, most: Numbers) -> None:
        limit = self._lp.infinity()
        for row, sides in enumerate(np.clip([least, most], -limit, limit).T.tolist()):
            self._lp.chgSide(row, *sides)

    def reduced_values(self, duals: Numbers) -> Iterator[tuple[int, Whole, Numbers]]:
        """For each group and each of its surgeons: the patterns that fit, and what each is worth above its price."""
        master, patterns = self._master, self._master.patterns
        worth = 1 - master.type_prices(duals)
        for surgeon in range(len(master.surgeons)):
            for group, terms in enumerate(master.groups):
                if surgeon in terms.surgeons:
                    fitting, types, holds = patterns.fitting(surgeon, terms.length)
                    yield group, fitting, holds @ worth[types, terms.day] - master.block_price(duals, surgeon, group)

    def columns_that_could_reach(self, value: int, prices: Prices, most: int) -> list[Column] | None:
        """All that a filling of this value could hold, or None if they are more than `most`."""
        columns: list[Column] = []
        for group, patterns, reduced in self.reduced_values(prices.duals):
            within = patterns[reduced >= value - prices.bound - _GAINS]
            if len(columns) + len(within) > most:
                return None
            columns += [Column(pattern, group) for pattern in within.tolist()]
        return columns

    def _add(self, matrix: Any, values: list[int]) -> None:
        entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
        starts = matrix.indptr.tolist()
        self._lp.addCols([entries[starts[n] : starts[n + 1]] for n in range(len(values))], list(map(float, values)))
