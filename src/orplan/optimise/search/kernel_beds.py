"""Compiled: exact bed risk.

A day's occupancy is kept as the values of its generating function on a circle (`estimate.circle`). A patient with
chance p multiplies it by 1 + p(z - 1), and leaves by dividing, so a move costs the same however full the ward is.
"""

from orplan.domain import TOLERANCE
from orplan.optimise.search import kernel_lanes as lanes
from orplan.optimise.search.jit import called, inlined
from orplan.optimise.search.kernel_lanes import LANES, repeat
from orplan.optimise.search.layout import FORBIDDEN, NEXT, NOW, UNITS, WAITING, WARD, Model, Row, Rows, State

_LEAST_EXCESS = 0.03  # so that a day barely over is still worth mending
_EXCESS_A_BED = 0.15  # risk stops growing near 1; expected beds go on showing the way down


@inlined
def multiply(spectra: Rows, occupancy: Rows, row: int, source: int, chance: float) -> None:
    """Row `row` becomes row `source` with one more patient, or one fewer if the chance is negative."""
    for point in range(0, occupancy.shape[2], LANES):
        real = repeat(1.0) + repeat(abs(chance)) * lanes.load(spectra, 0, 0, point)
        imaginary = repeat(chance) * lanes.load(spectra, 0, 1, point)
        if chance < 0:
            scale = repeat(1.0) / (real * real + imaginary * imaginary)
            real, imaginary = real * scale, imaginary * scale
        old_real, old_imaginary = lanes.load(occupancy, source, 0, point), lanes.load(occupancy, source, 1, point)
        lanes.store(occupancy, row, 0, point, old_real * real - old_imaginary * imaginary)
        lanes.store(occupancy, row, 1, point, old_real * imaginary + old_imaginary * real)


@inlined
def _chance(model: Model, stay: int, unit: int, block: int, day: int) -> float:
    if block == WAITING:
        return 0.0
    after = day - model.blocks[block].day
    return float(model.stays[stay, unit, after]) if 0 <= after < model.stay_days[stay, unit] else 0.0


@inlined
def _apply_move(model: Model, state: State, unit: int, day: int, into: int) -> int:
    """Put the day's occupancy after the move in row `into`, unless it is unchanged. Returns the row that has it."""
    move, row = state.move[0], unit * model.rules[0].days + day
    for shift in range(move.shifts):
        stay = model.patients[move.patient[shift]].stay
        leaves = _chance(model, stay, unit, move.source[shift], day)
        comes = _chance(model, stay, unit, move.target[shift], day)
        for side in range(2 if leaves != comes else 0):
            chance = comes if side else -leaves
            if chance != 0:
                multiply(model.bed_spectra, state.occupancy, into, row, chance)
                row = into
    return int(row)


@inlined
def judge_day(model: Model, state: State, limit: Row, load: Row, expected: float, row: int) -> None:
    """Set the day's next excess and breach, from the occupancy in `row`."""
    within = repeat(0.0)
    for point in range(0, state.occupancy.shape[2], LANES):
        real = lanes.load(state.occupancy, row, 0, point) * lanes.load(model.bed_spectra, limit.at_most, 0, point)
        imaginary = lanes.load(state.occupancy, row, 1, point) * lanes.load(model.bed_spectra, limit.at_most, 1, point)
        within = within + (real - imaginary)
    risk, excess = 1.0 - lanes.total(within), 0.0
    if risk > limit.max_risk:
        excess = _LEAST_EXCESS + risk - limit.max_risk + _EXCESS_A_BED * max(0.0, expected - limit.beds)
    if expected > limit.max_expected:
        excess += _LEAST_EXCESS + _EXCESS_A_BED * (expected - limit.max_expected)
    load.next_excess = excess
    load.next_breach = model.rules[0].breach * (1 + risk - limit.due_risk) if risk > limit.due_risk + TOLERANCE else 0.0


@inlined
def _spread(model: Model, state: State, unit: int) -> None:
    """Note by how much the move changes each day's expected beds, and on which days."""
    move, days = state.move[0], model.rules[0].days
    first, end = days, 0
    for shift in range(move.shifts):
        stay = model.patients[move.patient[shift]].stay
        for side in range(2 if model.stay_days[stay, unit] else 0):
            block = move.target[shift] if side else move.source[shift]
            if block != WAITING:
                day, sign = model.blocks[block].day, 2.0 * side - 1.0
                length = min(model.stay_days[stay, unit], days - day)
                first, end = min(first, day), max(end, day + length)
                for after in range(length):
                    state.beds[unit * days + day + after].change += sign * model.stays[stay, unit, after]
    move.first_day[unit], move.end_day[unit] = first, end


@inlined
def peak_after(model: Model, state: State) -> float:
    peak = 0.0
    for day in range(model.rules[0].days):
        load = state.beds[WARD * model.rules[0].days + day]
        peak = max(peak, load.expected + load.change)
    return peak


@inlined
def _relief(model: Model, state: State, weight: float) -> float:
    """The most that the move could gain on the days that it touches."""
    move, days, relief = state.move[0], model.rules[0].days, 0.0
    for unit in range(UNITS):
        for day in range(move.first_day[unit], move.end_day[unit]):
            load = state.beds[unit * days + day]
            relief += load.penalty * load.excess + weight * load.breach
    return relief


@inlined
def bed_delta(model: Model, state: State, weight: float, allowance: float) -> float:
    """The change in the beds' penalties and weighted terms; FORBIDDEN once it is sure to pass the allowance."""
    rules, move, after = model.rules[0], state.move[0], state.totals[NEXT]
    for unit in range(UNITS):
        _spread(model, state, unit)
    delta = -_relief(model, state, weight)
    if rules.peak > 0:
        after.peak = peak_after(model, state)
        after.weighted_sum += rules.peak * (after.peak - state.totals[NOW].peak)
        delta += weight * rules.peak * (after.peak - state.totals[NOW].peak)
    for unit in range(UNITS):
        for day in range(move.first_day[unit], move.end_day[unit]):
            limit, load = model.bed_days[unit * rules.days + day], state.beds[unit * rules.days + day]
            load.next_excess = load.next_breach = 0.0
            if load.expected + load.change > limit.safe:
                if delta > allowance:
                    return FORBIDDEN
                row = _apply_move(model, state, unit, day, len(state.beds))
                judge_day(model, state, limit, load, load.expected + load.change, row)
                delta += load.penalty * load.next_excess + weight * load.next_breach
            after.weighted_sum += load.next_breach - load.breach
    return delta


@inlined
def close_beds(model: Model, state: State, accepted: bool) -> None:
    """Carry out or forget what `bed_delta` worked out."""
    move, days = state.move[0], model.rules[0].days
    for unit in range(UNITS):
        for day in range(move.first_day[unit], move.end_day[unit]):
            load = state.beds[unit * days + day]
            if accepted:
                move.days_over += (load.next_excess > 0) - (load.excess > 0)
                load.expected += load.change
                load.excess, load.breach = load.next_excess, load.next_breach
                if model.bed_days[unit * days + day].safe < FORBIDDEN:
                    _apply_move(model, state, unit, day, unit * days + day)
            load.change = 0.0


@called
def reload_beds(model: Model, state: State) -> float:
    """Work the beds out afresh, which also sheds rounding. Returns their part of the weighted sum."""
    rules, rows = model.rules[0], len(state.beds)
    for row in range(rows):
        state.beds[row].expected = model.bed_days[row].inpatients
        for point in range(state.occupancy.shape[2]):
            state.occupancy[row, 0, point] = model.bed_spectra[1 + row, 0, point]
            state.occupancy[row, 1, point] = model.bed_spectra[1 + row, 1, point]
    for patient in range(len(model.patients)):
        stay, block = model.patients[patient].stay, state.block_of[patient]
        for unit in range(UNITS if block != WAITING else 0):
            day = model.blocks[block].day
            for after in range(min(model.stay_days[stay, unit], rules.days - day)):
                row = unit * rules.days + day + after
                state.beds[row].expected += model.stays[stay, unit, after]
                multiply(model.bed_spectra, state.occupancy, row, row, model.stays[stay, unit, after])
    state.totals[NOW].peak = peak_after(model, state)
    total, state.move[0].days_over = rules.peak * state.totals[NOW].peak, 0
    for row in range(rows):
        load = state.beds[row]
        load.next_excess = load.next_breach = 0.0
        if load.expected > model.bed_days[row].safe:
            judge_day(model, state, model.bed_days[row], load, load.expected, row)
        load.excess, load.breach = load.next_excess, load.next_breach
        state.move[0].days_over += load.excess > 0
        total += load.breach
    return float(total)
