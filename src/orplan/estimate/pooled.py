"""The default estimator: each level borrows strength from the one above it."""

import numpy as np

from orplan.estimate import empirical
from orplan.estimate.history import History
from orplan.estimate.stays import Sample
from orplan.estimate.values import CaseType, Duration, StayType


class PooledDurations:
    def __init__(self, history: History) -> None:
        self._history = history

    def duration(self, case: CaseType) -> Duration | None:
        history = self._history
        logs = np.log(np.maximum(history.minutes[history.rows(case.procedure)[-100:]], 1))
        if len(logs):
            centre, spread = logs.mean(), np.sqrt((logs.var() * len(logs) + 0.09 * 4) / (len(logs) + 3))
        elif case.planned_min:
            centre, spread = np.log(case.planned_min), 0.3
        elif len(history.minutes):
            centre, spread = np.log(history.minutes.mean()), 0.5
        else:
            return None
        minutes = np.arange(1, int(np.exp(centre + 3.5 * spread)) + 2)
        density = np.exp(-0.5 * ((np.log(minutes) - centre) / spread) ** 2) / minutes
        return Duration(np.append(0, density / density.sum()), len(logs), "the procedure's cases")


def stay_samples(history: History, kind: StayType) -> list[Sample]:
    return empirical.stay_samples(history, kind)
