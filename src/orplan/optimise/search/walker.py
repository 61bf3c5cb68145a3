"""One chain's walk from trial to trial, in slices short enough to stop between."""

from collections.abc import Callable, Generator, Iterator

import numpy as np

from orplan.optimise.search.chain import Chain, Found
from orplan.optimise.search.encode import Encoding
from orplan.optimise.search.layout import Rows
from orplan.optimise.search.trials import Stage, Trial, Trials

_SLICE = 40_000
_COOLING = 0.8
"""The share of a trial before its quench."""
_MELTING = 0.3
"""A trial's result is its best after this share, so that it is seldom the start itself."""
_STUCK = 60_000
"""Steps a patient without a real gain, after which the walk starts afresh."""


class Walker:
    def __init__(self, encoding: Encoding, seed: np.random.SeedSequence) -> None:
        random = np.random.default_rng(seed)
        self._chain = Chain(encoding, int(random.integers(2**63)))
        self.trials = Trials(self._chain, random)
        self.best = self.current = self._chain.best
        self.hints: list[Rows] = []
        """Schedules to try next, which may be over the bed limits."""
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

    def advance(self) -> int:
        """Make one slice, and return its steps."""
        return next(self._walk)

    def _trials(self, stage: Stage, steps_left: Callable[[], int]) -> Iterator[int]:
        afresh, stuck, mark = True, 0, self.current
        patience = _STUCK * self.trials.size
        while True:
            if self._leader and self._leader.beats(self.current) and self._leader.beats(mark):
                self.current = self._leader
            hint = self.hints.pop() if self.hints else None
            trial = self.trials.choose(stage, self.current, whole=afresh or hint is not None)
            steps = min(trial.steps, max(2000, int(steps_left() * (0.5 if afresh else 1))))
            if hint is None:
                result = yield from self._run(trial, steps, self.current.block_of)
            else:
                result = yield from self._run(trial._replace(cooling=trial.cooling.stretch(0.6, 1)), steps // 4, hint)
            restarts = afresh and stage is Stage.COST and not (self.trials.repairing or self._leader)
            if result.beats(self.current, by=-np.inf if restarts and self.finished_trials else -trial.drift):
                self.current = result
            gained = self.current.beats(mark, by=0.01 * abs(mark.score.weighted_sum) / self.trials.size**0.5 + 1e-4)
            stuck, mark = (0, self.current) if gained or afresh else (stuck + steps, mark)
            afresh = stuck > patience and steps_left() > patience
            self.finished_trials += 1

    def _run(self, trial: Trial, steps: int, start: Rows) -> Generator[int, None, Found]:
        chain, cooling = self._chain, trial.cooling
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
