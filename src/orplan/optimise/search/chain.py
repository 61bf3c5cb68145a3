"""One chain of the search, as Python sees it."""

from typing import NamedTuple

import numpy as np

from orplan.domain import TOLERANCE
from orplan.optimise.problem import Score
from orplan.optimise.search import layout
from orplan.optimise.search.encode import Encoding
from orplan.optimise.search.kernel_anneal import TIE, anneal
from orplan.optimise.search.layout import FORBIDDEN, WAITING, Rows


class Goal(NamedTuple):
    """What a stretch of annealing minimises: weights on the score's fields, and caps on the first three."""

    left_out: float = 0.0
    """For each patient, whatever their worth: where all may fit, none is too slight to try for."""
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
    sweep: int = 0
    """If set, the steps are not random: each patient in focus tries so many of their blocks in turn."""

    def stretch(self, begin: float, end: float) -> "Goal":
        """The part of the cooling between two shares of it."""
        hot, cold = (self.hot * (self.cold / self.hot) ** share for share in (begin, end))
        return self._replace(hot=hot, cold=cold)


class Found(NamedTuple):
    score: Score
    block_of: Rows

    def beats(self, other: "Found", by: float = TIE) -> bool:
        """With `by` below zero, a weighted sum that is worse by less than that passes too."""
        for mine, theirs, tie in zip(self.score[:3], other.score, (0.5, TOLERANCE, TIE), strict=False):
            if abs(mine - theirs) >= tie:
                return mine < theirs
        return self.score.weighted_sum <= other.score.weighted_sum - by


class Hint(NamedTuple):
    """A schedule that keeps every rule but the beds', and a cost that none within them can beat."""

    block_of: Rows
    bound: float


class Chain:
    def __init__(self, encoding: Encoding, seed: int) -> None:
        self.model, self.state = encoding.model, encoding.new_state(seed)
        self._goals = np.zeros(1, layout.GOAL)
        self.focus(self.model.movable)
        self.run(Goal(), 0)

    def focus(self, patients: Rows) -> None:
        """Move these patients alone. One who is listed twice comes up twice as often."""
        self.state.focus[: len(patients)], self.state.move["focused"] = patients, len(patients)
        self.state.frozen[:] = True
        self.state.frozen[patients] = False

    def restart(self, block_of: Rows) -> None:
        self.state.block_of[:] = block_of
        self.state.beds["penalty"] = 0

    def forget_best(self) -> None:
        self.state.totals["urgent_left_out"][layout.BEST] = FORBIDDEN

    def run(self, goal: Goal, steps: int) -> None:
        self._goals[0] = (*goal, steps)
        anneal(self.model, self.state, self._goals)

    def filled(self, found: Found) -> Found:
        """With everybody added who fits as things stand, the worthiest first."""
        patients = self.model.patients
        waiting = np.flatnonzero((found.block_of == WAITING) & (patients["options"] > 0) & (patients["worth"] > 0))
        if not len(waiting):
            return found
        self.focus(waiting[np.lexsort((-patients["worth"][waiting], ~patients["urgent"][waiting]))])
        self.restart(found.block_of)
        self.forget_best()
        sweep = int(patients["options"][waiting].max())
        self.run(Goal(left_out=1, hot=1e-9, cold=1e-9, least_penalty=1e6, sweep=sweep), len(waiting) * sweep)
        return self.best if self.best.beats(found) else found

    def cost_shares(self, block_of: Rows) -> Rows:
        """Each patient's share of their block's cost. Leaves the chain at that schedule."""
        self.restart(block_of)
        self.run(Goal(), 0)
        lists = self.state.lists[block_of]
        shares: Rows = (block_of != WAITING) * lists["cost"] / np.maximum(lists["counts"] & 0xFF, 1)
        return shares

    @property
    def best(self) -> Found:
        """The best within the bed limits since `forget_best`; infinitely bad if there was none."""
        return Found(Score(*self.state.totals[layout.BEST].tolist()[:4]), self.state.best.copy())
