"""One chain's walk from trial to trial, in slices short enough to stop between."""

from collections.abc import Callable, Generator, Iterator

import numpy as np

from orplan.optimise.search.chain import Chain, Found, Hint
from orplan.optimise.search.encode import Encoding
from orplan.optimise.search.kernel_anneal import STEPS_A_TEMPERATURE, TIE
from orplan.optimise.search.layout import Rows
from orplan.optimise.search.trials import Stage, Trial, Trials

_SLICE = 40_000
_COOLING = 0.8
"""The share of a trial before its quench."""
_MELTING = 0.3
"""A trial's result is its best after this share, so that it is seldom the start itself."""
_STUCK = 60_000
"""Steps a patient without a real gain, after which the walk starts afresh."""
_LEAST_GROWTH = 5
_REAL_GAIN = 0.003
_FIRST_MENDINGS = 2
_MENDING = 0.2
"""The share of later trials, and about half of their steps."""


class Walker:
    def __init__(self, encoding: Encoding, seed: np.random.SeedSequence) -> None:
        self._random = random = np.random.default_rng(seed)
        self._chain = Chain(encoding, int(random.integers(2**63)))
        self.trials = Trials(self._chain, random)
        self.best = self.current = self._chain.best
        self._hint: Hint | None = None
        self._mendings = 0
        self.finished_trials = 0
        self._leader: Found | None = None
        self._walk: Iterator[int] = iter(())

    def begin(self, stage: Stage, start: Found, steps_left: Callable[[], int]) -> None:
        self.best = self.current = start
        self.finished_trials, self._leader = 0, None
        self._walk = self._trials(stage, steps_left)

    def follow(self, leader: Found) -> None:
        """After the trial in hand, go on from this schedule if it is better."""
        self._leader = leader

    def take_hint(self, hint: Hint) -> None:
        """To be mended next, and now and then from there on."""
        self._hint, self._mendings = hint, _FIRST_MENDINGS

    def advance(self) -> int:
        """Make one slice, and return its steps."""
        return next(self._walk)

    def _trials(self, stage: Stage, steps_left: Callable[[], int]) -> Iterator[int]:
        afresh, stuck, mark = True, 0, self.current
        patience = _STUCK * self.trials.size
        while True:
            if self._leader and self._leader.beats(self.current) and self._leader.beats(mark):
                self.current = self._leader
            start, mends = self.current.block_of, self._mendings or afresh or self._random.random() < _MENDING
            if self._hint and mends:
                trial, start = self.trials.mending(self._hint, self.best), self._hint.block_of
                self._mendings = max(0, self._mendings - 1)
            else:
                trial = self.trials.choose(stage, self.current, whole=afresh)
            steps = min(trial.steps, max(2000, int(steps_left() * (0.5 if afresh else 1))))
            result = yield from self._run(trial, steps, start)
            restarts = afresh and self.finished_trials and stage is Stage.COST
            alone = not (self.trials.repairing or self._leader)
            if result.beats(self.current, by=-np.inf if restarts and alone else -trial.drift):
                self.current = result
            gained = self.current.beats(mark, by=_REAL_GAIN * abs(mark.score.weighted_sum) + TIE)
            stuck, mark = (0, self.current) if gained or afresh else (stuck + steps, mark)
            afresh = stuck > patience and steps_left() > patience
            self.finished_trials += 1

    def _run(self, trial: Trial, steps: int, start: Rows) -> Generator[int, None, Found]:
        # However short the trial, the penalties must have time to outgrow what a day over its limit gains.
        growth = max(trial.cooling.growth, min(1.5, 1 + _LEAST_GROWTH * STEPS_A_TEMPERATURE / steps))
        chain, cooling = self._chain, trial.cooling._replace(growth=growth)
        chain.focus(trial.patients)
        chain.restart(start)
        pieces = (
            (cooling.stretch(0, _MELTING / _COOLING), _MELTING),
            (cooling.stretch(_MELTING / _COOLING, 1), _COOLING - _MELTING),
            (cooling._replace(hot=cooling.cold, cold=trial.coldest), 1 - _COOLING),
        )
        for number, (goal, share) in enumerate(pieces):
            if number == 1:
                chain.forget_best()
            length = max(1, int(steps * share))
            for done in range(0, length, _SLICE):
                end = min(done + _SLICE, length)
                chain.run(goal.stretch(done / length, end / length), end - done)
                if (found := chain.best).beats(self.best):
                    self.best = found
                yield end - done
        return chain.best
