"""Plan a department as it is and under other scenarios, and set the results side by side."""

import datetime as dt
import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from orplan.domain import Department, InputError, WardModel
from orplan.estimate.fit import estimate
from orplan.optimise.problem import Budget
from orplan.planning import Result, plan
from orplan.studies.what_if_scenarios import Scenario, UseWardModel, apply_scenarios, describe
from orplan.verify.values import BedDay, SimulatedUnit

MOST_VARIANTS = 200

Variant: TypeAlias = Sequence[Scenario]
"""Scenarios that hold together."""


@dataclass(frozen=True)
class Row:
    """One variant's plan. Risks are exact, whatever the ward model; a unit with no limit has None."""

    label: str
    ward_model: WardModel
    scheduled: int
    unscheduled: int
    urgent_unscheduled: int
    late: int
    operating_hours: float
    blocks_used: int
    expected_overruns: float
    """The sum of the lists' risks."""
    regular_overtime: int
    extended_overtime: int
    cost: float
    ward_risk_limit: float
    max_ward_risk: float | None
    max_icu_risk: float | None
    peak_ward_beds: float
    seconds: float
    ward: tuple[BedDay, ...]
    icu: tuple[BedDay, ...]
    patients_by_day: dict[dt.date, int]
    """For each date that has a block."""
    simulated_ward: SimulatedUnit | None = None


def sweep(*axes: Sequence[Scenario]) -> list[Variant]:
    """Every way to take one scenario from each axis that has any."""
    given = [axis for axis in axes if axis]
    _check_count(math.prod(map(len, given)))
    return list(itertools.product(*given)) if given else []


def compare(
    department: Department,
    variants: Sequence[Variant],
    budget: Budget,
    on_row: Callable[[Row], None] | None = None,
) -> tuple[Row, ...]:
    """The first row is the department as it is. The plans share the time limit; a stop drops the unfinished ones."""
    _check_count(len(variants))
    deadline = time.monotonic() + budget.time_limit
    # All are applied first, so that a senseless one is refused before any search.
    cases = [(variant, apply_scenarios(department, variant)) for variant in ((), *variants)]
    estimates = estimate(department)
    rows: list[Row] = []
    for variant, changed in cases:
        share = max(deadline - time.monotonic(), 0) / (len(cases) - len(rows))
        # A model that was asked for outranks the one that a strategy would bring.
        is_asked = any(isinstance(scenario, UseWardModel) for scenario in variant)
        result = plan(
            changed,
            budget=replace(budget, time_limit=max(share, 0.1), bound=False),
            ward_model=changed.settings.ward.model if is_asked else None,
            estimates=estimates,
            simulate=True,
        )
        if budget.stop.is_set():
            break
        rows.append(_row(describe(variant), result))
        if on_row:
            on_row(rows[-1])
    return tuple(rows)


def _check_count(variants: int) -> None:
    if variants > MOST_VARIANTS:
        raise InputError(f"that makes {variants:,} plans to compare; the most is {MOST_VARIANTS}")


def _row(label: str, result: Result) -> Row:
    outcome, summary = result.outcome, result.outcome.summary
    patients_by_day = dict.fromkeys(result.department.block_dates, 0)
    for block in outcome.lists:
        patients_by_day[block.date] += len(block.cases)
    return Row(
        label=label,
        ward_model=outcome.ward_model,
        scheduled=summary.scheduled,
        unscheduled=summary.unscheduled,
        urgent_unscheduled=summary.urgent_unscheduled,
        late=summary.late,
        operating_hours=sum(case.minutes for block in outcome.lists for case in block.cases) / 60,
        blocks_used=summary.blocks_used,
        expected_overruns=sum(block.risk for block in outcome.lists),
        regular_overtime=summary.regular_overtime,
        extended_overtime=summary.extended_overtime,
        cost=summary.cost,
        ward_risk_limit=result.department.settings.ward.risk,
        max_ward_risk=summary.max_ward_risk if any(day.beds is not None for day in outcome.ward) else None,
        max_icu_risk=summary.max_icu_risk if any(day.beds is not None for day in outcome.icu) else None,
        peak_ward_beds=summary.peak_ward_beds,
        seconds=result.seconds,
        ward=outcome.ward,
        icu=outcome.icu,
        patients_by_day=patients_by_day,
        simulated_ward=outcome.simulation.ward if outcome.simulation else None,
    )
