"""How much of a budget is spent, in steps or in seconds."""

import time

from orplan.optimise.problem import Budget

_FIRST_GUESS = 1.5e6
"""Steps a second, until some have been timed."""


class Clock:
    def __init__(self, budget: Budget, started: float) -> None:
        self.budget, self.started, self.steps = budget, started, 0
        self._first_step = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def spent(self) -> float:
        """The share of the search's own part of the budget: what went before its first step does not count."""
        budget = self.budget
        if budget.stop.is_set():
            return 1.0
        if budget.iterations is not None:
            return self.steps / max(budget.iterations, 1)
        allowed = self.started + budget.time_limit - self._first_step
        return (time.monotonic() - self._first_step) / allowed if allowed > 0 else 1.0

    def steps_until(self, share: float) -> int:
        """About how many steps a chain can still make before this share is spent."""
        if self.budget.iterations is not None:
            return max(0, int(share * self.budget.iterations) - self.steps)
        speed = self.steps / (time.monotonic() - self._first_step) if self.steps else _FIRST_GUESS
        allowed = self.started + self.budget.time_limit - self._first_step
        return int(min(max(0.0, (share - self.spent) * allowed * speed), 1e15))
