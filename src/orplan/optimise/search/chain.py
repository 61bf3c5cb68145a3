"""One chain of the search, as Python sees it."""

from typing import NamedTuple

import numpy as np

from orplan.domain import TOLERANCE
from orplan.optimise.problem import Score
from orplan.optimise.search import layout
from orplan.optimise.search.encode import Encoding
from orplan.optimise.search.kernel_anneal import TIE, anneal
from orplan.optimise.search.layout import FORBIDDEN, Rows


class Goal(NamedTuple):
    """What a stretch of annealing minimises: weights on the score's fields, and caps on the first three."""

    urgent: float = 0.0
    worth: float = 0.0
    lateness: float = 0.0
    weighted_sum: float = 0.0
    max_urgent: float = FORBIDDEN
    max_worth: float = FORBIDDEN
    max_lateness: float = FORBIDDEN
    hot: float = 1.0
    cold: float = 1.0
    least_penalty: float = 1.0
    growth: float = 1.02
    """By how much a day's penalty grows while it is over its limit, and shrinks while it is not."""

    def temperature(self, share: float) -> float:
        return float(self.hot * (self.cold / self.hot) ** share)


class Found(NamedTuple):
    score: Score
    block_of: Rows

    def beats(self, other: "Found") -> bool:
        for mine, theirs, tie in zip(self.score, other.score, (0.5, TOLERANCE, TIE, TIE), strict=True):
            if abs(mine - theirs) >= tie:
                return mine < theirs
        return False


class Chain:
    def __init__(self, encoding: Encoding, seed: int) -> None:
        self.model, self.state = encoding.model, encoding.new_state(seed)
        self._goals = np.zeros(1, layout.GOAL)
        self.run(Goal(), 0)

    def restart(self, block_of: Rows) -> None:
        self.state.block_of[:] = block_of
        self.state.beds["penalty"] = 0

    def run(self, goal: Goal, steps: int) -> None:
        self._goals[0] = (*goal, steps)
        anneal(self.model, self.state, self._goals)

    @property
    def best(self) -> Found:
        urgent, *others = self.state.totals[layout.BEST].tolist()[:4]
        return Found(Score(urgent, *others), self.state.best.copy())
