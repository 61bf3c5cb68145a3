"""The plan of the search: which field of the score each round of annealing works on, and for how long."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from orplan.domain import TOLERANCE
from orplan.optimise.problem import Budget, Progress
from orplan.optimise.search.chain import Chain, Found, Goal
from orplan.optimise.search.encode import Encoding
from orplan.optimise.search.kernel_anneal import TIE
from orplan.optimise.search.layout import WAITING, Rows

CHAINS = 2
"""Fixed, so that a seed gives the same schedule on any machine."""
_SLICE = 60_000


class Search:
    def __init__(self, encoding: Encoding, budget: Budget, started: float) -> None:
        self._budget, self._started = budget, started
        self._model = model = encoding.model
        seeds = np.random.default_rng(abs(budget.seed)).integers(2**63, size=CHAINS).tolist()
        self._chains = [Chain(encoding, seed) for seed in seeds]
        self.best = self._chains[0].best
        self._steps, self._searched = 0, 0.0
        patients, rules = model.patients, model.rules[0]
        self._unplaceable = patients["options"] == 0
        self._worth = float(patients["worth"][model.movable].mean() or 1.0) if len(model.movable) else 1.0
        self._fine = float(rules["cost"]) or 1.0
        date_costs = model.date_cost[np.isfinite(model.date_cost)]
        self._coarse = max(
            self._fine * (1 + rules["extended_weight"]), float(np.median(date_costs)) if len(date_costs) else 0
        )

    def run(self, is_proven: Callable[[Found], bool]) -> None:
        size = len(self._model.movable)
        home = self._model.patients["home"]
        with ThreadPoolExecutor(CHAINS) as self._pool:
            self._round(self._everything(), home, min(1000 * size, self._steps_left(0.25)))
            steps = 2000 * size
            while not self._everybody_placed() and (left := self._steps_left(0.8)):
                self._round(self._selection(), self.best.block_of, left if left < 2.5 * steps else steps)
                steps *= 2
            if not self._least_late():
                self._round(self._lateness(), self.best.block_of, self._steps_left(1.0) // 2)
            steps = 4000 * size
            while not is_proven(self.best) and (left := self._steps_left(1.0)):
                self._round(self._cost(), self.best.block_of, left if left < 2.5 * steps else steps)
                steps = min(2 * steps, 100_000 * size)

    def _steps_left(self, share: float) -> int:
        """How many steps each chain can still make before this share of the budget is spent."""
        budget = self._budget
        if budget.stop.is_set() or not len(self._model.movable):
            return 0
        if budget.iterations is not None:
            return max(0, int(share * budget.iterations) - self._steps)
        seconds = share * budget.time_limit - (time.monotonic() - self._started)
        return int(seconds * (self._steps / self._searched if self._steps else 2e6)) if seconds > 0.003 else 0

    def _everybody_placed(self) -> bool:
        waiting = (self.best.block_of == WAITING) & ~self._unplaceable
        return not self._model.patients["worth"][waiting].any()

    def _least_late(self) -> bool:
        patients, model = self._model.patients, self._model
        placed = patients[self.best.block_of != WAITING]
        first_days = model.blocks["day"][model.options[placed["first_option"]]]
        return bool(
            self.best.score.lateness <= (placed["late_rate"] * np.maximum(0, first_days - placed["target"])).sum() + TIE
        )

    def _everything(self) -> Goal:
        unit = self._coarse
        return Goal(
            urgent=30 * unit,
            worth=10 * unit / self._worth,
            lateness=10 * unit,
            weighted_sum=1,
            hot=0.2 * unit,
            cold=0.005 * self._fine,
            least_penalty=2 * unit,
            growth=1.15,
        )

    def _selection(self) -> Goal:
        urgent = 2 * self._model.patients["worth"].max() / self._worth + 3
        return Goal(
            urgent=urgent,
            worth=1 / self._worth,
            lateness=0.002,
            weighted_sum=0.002 / self._coarse,
            hot=0.2,
            cold=0.003,
            least_penalty=1,
        )

    def _lateness(self) -> Goal:
        score = self.best.score
        return Goal(
            lateness=1,
            weighted_sum=0.001 / self._coarse,
            max_urgent=score.urgent_left_out,
            max_worth=score.worth_left_out + TOLERANCE / 2,
            hot=0.3,
            cold=0.003,
            least_penalty=1,
        )

    def _cost(self) -> Goal:
        score = self.best.score
        return Goal(
            weighted_sum=1,
            max_urgent=score.urgent_left_out,
            max_worth=score.worth_left_out + TOLERANCE / 2,
            max_lateness=score.lateness + TIE / 2,
            hot=0.15 * self._coarse,
            cold=0.005 * self._fine,
            least_penalty=0.2 * self._coarse,
        )

    def _round(self, goal: Goal, start: Rows, steps: int) -> None:
        def cool(chain: Chain) -> int:
            chain.restart(start)
            for done in range(0, steps, _SLICE):
                if not self._steps_left(1.0):
                    return done
                length = min(_SLICE, steps - done)
                chain.run(
                    goal._replace(hot=goal.temperature(done / steps), cold=goal.temperature((done + length) / steps)),
                    length,
                )
            return steps

        began = time.monotonic()
        self._steps += max(self._pool.map(cool, self._chains))
        self._searched += time.monotonic() - began
        for chain in self._chains:
            if chain.best.beats(self.best):
                self.best = chain.best
        if self._budget.on_progress:
            waiting = int((self.best.block_of == WAITING).sum())
            self._budget.on_progress(
                Progress(time.monotonic() - self._started, len(start) - waiting, waiting, self.best.score.weighted_sum)
            )
