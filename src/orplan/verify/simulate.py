"""Monte Carlo: the schedule lived many times over. It uses no convolution, so it also checks the exact figures."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orplan.domain import TOLERANCE, Unit
from orplan.estimate.values import Chances, Duration
from orplan.verify.beds import NO_LIMIT, Beds
from orplan.verify.lists import Lists
from orplan.verify.values import SimulatedUnit, Simulation, Spread

RUNS = 1000


def simulate(lists: Lists, beds: dict[Unit, Beds], days: int, runs: int = RUNS, seed: int = 0) -> Simulation:
    """The bed figures cover the first `days` days."""
    random = np.random.default_rng(seed)
    rules = lists.department.settings.block
    risks = np.zeros((2, len(lists.members)))
    for index, slot in enumerate(lists.members):
        cases = lists.durations(slot)
        parts = cases + (lists.estimates.durations.turnover,) * (len(cases) - 1)
        over = sum(_minutes(part, random.random(runs)) for part in parts) - lists.department.block_at[slot].minutes
        risks[:, index] = np.mean(over > 0), np.mean(over > rules.extended_minutes)
    taken = _occupancy(lists, beds[Unit.WARD], days, runs, random)
    return Simulation(
        runs,
        int((risks[0] > rules.accepted_risk + TOLERANCE).sum()),
        int((risks[1] > rules.accepted_extended_risk + TOLERANCE).sum()),
        _spread(risks[0]),
        *(_unit(taken[unit], beds[unit].beds[:days]) for unit in (Unit.WARD, Unit.ICU)),
    )


def _minutes(duration: Duration, draws: Chances) -> NDArray[np.int64]:
    return np.searchsorted(np.cumsum(duration.chances), draws, side="right")


def _days_until_gone(still_there: Chances, draws: Chances) -> NDArray[np.int64]:
    return np.searchsorted(-np.minimum.accumulate(still_there), -draws)


def _occupancy(
    lists: Lists, calendar: Beds, days: int, runs: int, random: np.random.Generator
) -> dict[Unit, NDArray[np.int64]]:
    """Beds taken, by run and day. One draw gives a patient's whole stay: first the ICU, then the ward."""
    changes = {unit: np.zeros((runs, days + 1), np.int64) for unit in Unit}
    run = np.arange(runs)
    for _, date, stay in lists.stays():
        if not (stay.ward.any() or stay.icu.any()):
            continue
        draws, start = random.random(runs), calendar.index(date)
        leaves_icu = np.minimum(start + _days_until_gone(stay.icu, draws), days)
        goes_home = np.minimum(start + _days_until_gone(stay.icu + stay.ward, draws), days)
        changes[Unit.ICU][:, min(start, days)] += 1
        changes[Unit.ICU][run, leaves_icu] -= 1
        changes[Unit.WARD][run, leaves_icu] += 1
        changes[Unit.WARD][run, goes_home] -= 1
    return {unit: change[:, :days].cumsum(axis=1) for unit, change in changes.items()}


def _unit(taken: NDArray[np.int64], beds: NDArray[np.int64]) -> SimulatedUnit | None:
    if (beds == NO_LIMIT).all():
        return None
    over = np.maximum(taken - beds, 0)
    return SimulatedUnit(_spread(over.sum(axis=1)), _spread((over > 0).mean(axis=0)))


def _spread(values: ArrayLike) -> Spread:
    ordered = np.sort(np.asarray(values, np.float64))
    if not len(ordered):
        return Spread(0, 0, 0, 0)
    median = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
    return Spread(float(ordered[0]), float(median), float(ordered.mean()), float(ordered[-1]))
