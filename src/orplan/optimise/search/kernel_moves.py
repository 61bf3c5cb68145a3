"""Compiled: proposing a move, which is a few patients each shifted to another block."""

import numpy as np

from orplan.optimise.search.jit import inlined
from orplan.optimise.search.kernel_lists import size
from orplan.optimise.search.layout import WAITING, Model, Row, State

_NOBODY = -1


@inlined
def draw(move: Row, count: int) -> int:
    """A whole number below `count`, from the high half of Knuth's 64-bit congruential generator."""
    move.random = move.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(move.random >> np.uint64(32)) * count >> 32)


@inlined
def _shift(move: Row, patient: int, target: int) -> None:
    move.patient[move.shifts], move.target[move.shifts] = patient, target
    move.shifts += 1


@inlined
def _option(model: Model, move: Row, patient: int) -> int:
    row = model.patients[patient]
    return int(model.options[row.first_option + draw(move, row.options)]) if row.options else WAITING


@inlined
def _fellow(model: Model, move: Row, patient: int) -> int:
    """One of the same surgeon's patients: their blocks are the likeliest to take this one."""
    row = model.patients[patient]
    return int(model.movable[row.first_fellow + draw(move, row.fellows)])


@inlined
def _shift_some(state: State, source: int, first: int, count: int, target: int) -> None:
    """Shift `count` of a block's patients, from place `first` round."""
    total = size(state, source)
    for place in range(first, first + min(count, total)):
        _shift(state.move[0], state.members[source, place if place < total else place - total], target)


@inlined
def _mover(model: Model, state: State) -> int:
    move = state.move[0]
    patient = state.focus[draw(move, move.focused)]
    if state.block_of[patient] == WAITING and draw(move, 2):  # a long list must not starve those with a date
        block = draw(move, len(model.blocks))
        if size(state, block):
            patient = state.members[block, draw(move, size(state, block))]
    return int(patient)


@inlined
def _companion(state: State, patient: int, block: int) -> int:
    if block == WAITING or size(state, block) < 2:
        return _NOBODY
    other = state.members[block, draw(state.move[0], size(state, block) - 1)]
    return int(other if other != patient else state.members[block, size(state, block) - 1])


@inlined
def _evict(model: Model, state: State, block: int, first: int, count: int) -> None:
    """Send some of a block's patients wherever each might go."""
    move, total = state.move[0], size(state, block)
    for place in range(first, first + min(count, total)):
        member = state.members[block, place if place < total else place - total]
        target = state.block_of[_fellow(model, move, member)]
        _shift(move, member, _option(model, move, member) if target == block or draw(move, 4) == 0 else target)


@inlined
def propose_to_admit(model: Model, state: State, place: int, option: int) -> None:
    """The patient at this place in the focus takes this one of their blocks, if they still have none."""
    move, patient = state.move[0], state.focus[place]
    move.shifts = 0
    if state.block_of[patient] == WAITING and option < model.patients[patient].options:
        _shift(move, patient, model.options[model.patients[patient].first_option + option])


@inlined
def propose(model: Model, state: State) -> None:
    """Fill in the move's patients and targets. It may well be empty, or against the rules."""
    move = state.move[0]
    move.shifts = 0
    patient = _mover(model, state)
    source, partner, kind = state.block_of[patient], _fellow(model, move, patient), draw(move, 100)
    target = state.block_of[partner]
    if target == source or draw(move, 8) < (6 if model.patients[patient].guest else 1):
        target = _option(model, move, patient)
    home = model.patients[patient].home
    if home != WAITING and home != source and draw(move, 4) == 0:  # a move may turn out needless
        target = home
    if target == source:
        return
    if target == WAITING or (kind == 0 and source != WAITING):
        _shift(move, patient, WAITING)
        if state.block_of[partner] == WAITING and kind > 5:
            _shift(move, partner, source)
        return
    first, occupants = draw(move, size(state, target)), size(state, target)
    if kind >= 86 and source != WAITING:  # whole lists
        _shift_some(state, source, 0, size(state, source), target)
    else:
        _shift(move, patient, target)
        companion = _companion(state, patient, source) if kind >= 66 and kind < 78 else _NOBODY
        if companion != _NOBODY:
            _shift(move, companion, target)
    if 78 <= kind < 86 or kind >= 98:
        _evict(model, state, target, first, 1 if kind < 84 else occupants)
    elif kind >= 20:
        count = occupants if kind >= 86 else 1 + (kind >= 60) - (kind >= 72)
        _shift_some(state, target, first, count, source)
