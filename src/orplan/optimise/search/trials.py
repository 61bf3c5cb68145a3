"""Choosing the next trial: whose patients to heat, how hot, and for how long.

Cost is nearly a sum over surgeons, tied together only by beds and open blocks. One cooling of everybody seldom gets
every surgeon right at once, so most trials heat a few surgeons and leave the rest as they are.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from orplan.domain import TOLERANCE
from orplan.optimise.search.chain import Chain, Found, Goal, Hint
from orplan.optimise.search.kernel_anneal import TIE
from orplan.optimise.search.layout import WAITING, Rows

WHOLE_STEPS = 20_000
"""For each patient, when everybody is cooled."""
PART_STEPS = (700, 5000)
LARGE = 300
"""So many patients leave too little time to stir everybody for the sake of a few."""
_PENALTY = (6, 100)
"""The least bed penalty, in temperatures. Lower, and most trials end over a limit."""
_DRIFT = 0.05
"""A trial that ends this much worse, in units of cost, is often taken all the same."""


class Stage(Enum):
    """The field of the score that is being worked on."""

    OPENING = auto()
    SELECTION = auto()
    LATENESS = auto()
    COST = auto()


class Trial(NamedTuple):
    patients: Rows
    steps: int
    cooling: Goal
    coldest: float
    """The last steps go on from the cooling's end down to this."""
    drift: float = 0.0


class Trials:
    def __init__(self, chain: Chain, random: np.random.Generator) -> None:
        self._chain, self._model, self._random = chain, chain.model, random
        model, rules = chain.model, chain.model.rules[0]
        movable = model.patients[model.movable]
        self._worth = float(movable["worth"].mean() or 1.0)
        self._fine = float(rules["cost"]) or 1.0
        date_costs = model.date_cost[np.isfinite(model.date_cost)]
        self._coarse = max(
            self._fine * (1 + rules["extended_weight"]), float(np.median(date_costs)) if len(date_costs) else 0
        )
        self._shared_cost = float(rules["peak"] + rules["busiest_week"] + rules["breach"])
        self.repairing = bool((movable["home"] != WAITING).mean() > 0.5)
        """Most have a date already, and a good schedule is near the one at the start."""
        self._crowding = min(1.0, 6 * len(model.blocks) / len(movable))  # a long list's length is not its difficulty
        self.size = math.ceil(len(movable) * self._crowding)

    def choose(self, stage: Stage, start: Found, *, whole: bool) -> Trial:
        whole = whole or (self.repairing and self._random.random() < 0.3)
        if stage is Stage.SELECTION and self.last_few(start.block_of).any():
            whole = self.size <= LARGE and (whole or self._random.random() < 0.3)
        costs = self._costs(start.block_of)
        if (
            stage is Stage.COST
            and not whole
            and self._is_trapped(start.block_of, costs)
            and self._random.random() < 0.3
        ):
            return self._shake(start)
        patients = self._everybody(start.block_of) if whole else self._some_surgeons(stage, start.block_of, costs)
        size = self.size if whole else len(patients) * self._crowding
        each = (
            self._between(*PART_STEPS) / 4 if self.repairing else WHOLE_STEPS if whole else self._between(*PART_STEPS)
        )
        trial = Trial(patients, 1000 + int(size * min(each, 200 * size)), Goal(), 0.0)
        match stage:
            case Stage.OPENING:
                return self._opening(trial)
            case Stage.SELECTION:
                return self._selection(trial, start)
            case Stage.LATENESS:
                return self._lateness(trial, start)
            case Stage.COST:
                return self._cost(trial, start, float(costs[np.unique(patients)].sum()) + self._shared_cost)

    def mending(self, hint: Hint, best: Found) -> Trial:
        """Cool enough to keep most of the hint's lists, while growing penalties push it within the bed limits."""
        gap = max(best.score.weighted_sum - hint.bound, 1e-5)
        hot = min(self._between(0.12, 0.3) * self._fine, gap * self._between(0.02, 0.4))
        goal = Goal(weighted_sum=1, hot=hot, cold=hot / 3, least_penalty=hot * self._between(7, 18), growth=1.04)
        return Trial(self._model.movable, self.size * min(3500, 200 * self.size), _capped(goal, best), hot / 200)

    def _is_trapped(self, block_of: Rows, costs: Rows) -> bool:
        """Whether a list is in extended overtime, which a few surgeons seldom undo among themselves."""
        return (
            not self.repairing
            and self.size <= LARGE
            and np.bincount(block_of - WAITING, costs).max() > self._coarse / 2
        )

    def _shake(self, start: Found) -> Trial:
        """Everybody, hot and briefly."""
        hot = self._between(0.15, 0.5) * self._coarse
        steps = 1000 + int(self.size * self._between(300, 1500))
        return Trial(self._model.movable, steps, self._cost_goal(hot, start), self._fine / 200)

    @property
    def _heat(self) -> float:
        """Among a handful of patients there are few easy ways from one schedule to another."""
        return self._between(1, max(1, 30 / self.size))

    def _between(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self._random.random())

    def _costs(self, block_of: Rows) -> Rows:
        model, placed = self._model, block_of != WAITING
        dates = model.date_cost[np.arange(len(block_of)), model.blocks["day"][block_of]]
        own = np.nan_to_num(np.where(placed, dates, model.patients["waiting_cost"]), posinf=0.0)
        costs: Rows = self._chain.cost_shares(block_of) + np.maximum(own, 0)
        return costs

    def last_few(self, block_of: Rows) -> Rows:
        """Who is waiting, if they are so few that all may yet fit."""
        patients = self._model.patients
        waiting: Rows = (block_of == WAITING) & (patients["options"] > 0) & (patients["worth"] > 0)
        return waiting & (waiting.sum() <= 3 + 0.1 * len(patients))  # type: ignore[no-any-return]

    def _unsettled(self, block_of: Rows) -> Rows:
        """In a repair, those who came without a block or have left their own."""
        movable = self._model.movable
        home = self._model.patients["home"][movable]
        unsettled: Rows = movable[self.repairing & ((home == WAITING) | (home != block_of[movable]))]
        return unsettled

    def _everybody(self, block_of: Rows) -> Rows:
        movable, unsettled = self._model.movable, self._unsettled(block_of)
        return np.concatenate([movable, np.resize(unsettled, len(movable) * bool(len(unsettled)))])

    def _some_surgeons(self, stage: Stage, block_of: Rows, costs: Rows) -> Rows:
        """A troubled surgeon, with others who are troubled or hold the blocks that the first could use."""
        model, random, movable = self._model, self._random, self._model.movable
        surgeons = model.patients["surgeon"]
        trouble = costs / self._fine if stage is Stage.COST else block_of == WAITING
        weights = np.minimum(np.bincount(surgeons[movable], trouble[movable]), 2) + 0.15
        weights *= np.bincount(surgeons[movable]) > 0
        unsettled = np.flatnonzero(self.last_few(block_of)) if stage is Stage.SELECTION else self._unsettled(block_of)
        weights[surgeons[unsettled]] += 3 * weights.sum() / max(len(unsettled), 1)
        chosen = [random.choice(len(weights), p=weights / weights.sum())]
        for _ in range(random.integers(5)):
            patient = model.patients[random.choice(movable[np.isin(surgeons[movable], chosen)])]
            options = model.options[patient["first_option"] :][: patient["options"]]
            rivals = surgeons[np.isin(block_of, options) & ~np.isin(surgeons, chosen)]
            by_block = len(rivals) and random.random() < 0.6
            chosen.append(random.choice(rivals) if by_block else random.choice(len(weights), p=weights / weights.sum()))
        patients: Rows = movable[np.isin(surgeons[movable], chosen)]
        return patients

    def _opening(self, trial: Trial) -> Trial:
        """Every field at once, quickly: most arrivals need no more."""
        unit = self._coarse
        goal = Goal(
            left_out=5 * unit,
            urgent=30 * unit,
            worth=5 * unit / self._worth,
            lateness=10 * unit,
            weighted_sum=1,
            hot=0.1 * unit,
            cold=0.3 * self._fine,
            least_penalty=4 * unit,
            growth=1.15,
        )
        steps = 5000 + (30 if self.repairing else 400) * self.size
        return trial._replace(cooling=goal, coldest=0.005 * self._fine, steps=steps)

    def _selection(self, trial: Trial, start: Found) -> Trial:
        patients = self._model.patients
        if self.last_few(start.block_of).any():
            if self._random.random() < 0.7:
                return self._squeeze_in(trial)
            trial = trial._replace(steps=min(trial.steps, 2000 * self.size))
        hot = self._between(0.05, 0.3) * self._heat
        goal = Goal(
            urgent=2 * patients["worth"].max() / self._worth + 3,
            worth=1 / self._worth,
            lateness=0.002,
            weighted_sum=0.002 / self._coarse,
            hot=hot,
            cold=hot / 8,
            least_penalty=self._between(2, 8),
        )
        return trial._replace(cooling=goal, coldest=0.001)

    def _squeeze_in(self, trial: Trial) -> Trial:
        """Force the last few in, and let the penalties make room. Many short tries beat one long one."""
        goal = Goal(3.5, urgent=2, worth=0.5 / self._worth, hot=0.1, cold=0.05, least_penalty=3)
        if self.repairing:
            goal, steps = goal._replace(weighted_sum=0.7 / self._coarse), 2000 * self.size
        else:
            hot, cost = self._between(0.08, 0.4), self._between(0.03, 0.3) / self._coarse
            goal = goal._replace(left_out=self._between(4, 10), weighted_sum=cost, hot=hot, cold=hot / 2, growth=1.06)
            steps = 1000 + int(len(trial.patients) * self._between(200, 1200))
        return trial._replace(cooling=goal, coldest=0.03, steps=min(trial.steps, steps))

    def _lateness(self, trial: Trial, start: Found) -> Trial:
        hot = self._between(0.02, 0.4)
        penalty = hot * self._between(*_PENALTY)
        goal = Goal(lateness=1, weighted_sum=0.001 / self._coarse, hot=hot, cold=hot / 8, least_penalty=penalty)
        return trial._replace(cooling=_capped(goal, start)._replace(max_lateness=math.inf), coldest=0.001)

    def _cost(self, trial: Trial, start: Found, at_stake: float) -> Trial:
        fine, hot = self._fine, self._between(0.3, 0.7) * self._fine
        if at_stake > self._coarse / 2 and self._random.random() < 0.6:
            # Enough to undo a list of extended overtime. In a repair that much would move everybody.
            low, high = (hot, 0.25 * self._coarse) if self.repairing else (0.1 * self._coarse, 0.4 * self._coarse)
            hot = max(hot, self._between(low, high))
        hot *= self._heat
        hot = max(min(hot, at_stake * self._between(0.03, 0.5)), 1e-5 * fine)
        drift = _DRIFT * min(fine, hot) * self._random.exponential() * (not self.repairing)
        return trial._replace(cooling=self._cost_goal(hot, start), coldest=min(hot, fine) / 200, drift=drift)

    def _cost_goal(self, hot: float, start: Found) -> Goal:
        goal = Goal(weighted_sum=1, hot=hot, cold=hot / 4, least_penalty=hot * self._between(*_PENALTY), growth=1.05)
        return _capped(goal, start)


def _capped(goal: Goal, start: Found) -> Goal:
    urgent, worth, lateness, _ = start.score
    return goal._replace(max_urgent=urgent, max_worth=worth + TOLERANCE / 2, max_lateness=lateness + TIE / 2)
