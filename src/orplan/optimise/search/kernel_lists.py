"""Compiled: a block's patients, its rules and its cost."""

import numpy as np

from orplan.domain import TOLERANCE
from orplan.optimise.rules import FREE_GUESTS
from orplan.optimise.search.jit import called, inlined
from orplan.optimise.search.layout import (
    FORBIDDEN,
    GUESTS,
    NEWCOMERS,
    OVER_QUOTA,
    PATIENTS,
    WAITING,
    Model,
    Row,
    Rows,
    State,
)


@inlined
def heads(counts: int, kind: int) -> int:
    return (counts >> kind) & 0xFF


@inlined
def size(state: State, block: int) -> int:
    return heads(state.lists[block].counts, PATIENTS)


@inlined
def count_in(listed: Row, patient: Row, block: int, sign: int) -> None:
    """Add a patient to the list as it would be after the move, or (sign -1) take them off."""
    listed.next_counts += sign * (patient.counts + ((patient.home != block) << NEWCOMERS))
    listed.next_key += np.uint64(sign) * patient.key
    listed.next_hosts += sign * patient.host
    listed.next_host_squares += sign * patient.host_square


@inlined
def _multiply(product: Rows, spectra: Rows, factor: int) -> None:
    for point in range(product.shape[1]):
        real, imaginary = product[0, point], product[1, point]
        product[0, point] = real * spectra[factor, 0, point] - imaginary * spectra[factor, 1, point]
        product[1, point] = real * spectra[factor, 1, point] + imaginary * spectra[factor, 0, point]


@inlined
def _beyond(product: Rows, spectra: Rows, weights: int) -> float:
    within = 0.0
    for point in range(product.shape[1]):
        within += product[0, point] * spectra[weights, 0, point] - product[1, point] * spectra[weights, 1, point]
    return min(1.0, max(0.0, 1.0 - within))


@called
def _price(spectra: Rows, product: Rows, cases: Rows, count: int, length: int, price: Row) -> None:
    """Each case's spectrum holds one turnover. The first does without, and its own spectrum is in the next row."""
    for point in range(product.shape[1]):
        product[0, point] = spectra[cases[0] + 1, 0, point]
        product[1, point] = spectra[cases[0] + 1, 1, point]
    for place in range(1, count):
        _multiply(product, spectra, cases[place])
    price.risk = _beyond(product, spectra, length)
    price.extended_risk = _beyond(product, spectra, length + 1)


@inlined
def _next_cases(model: Model, state: State, block: int) -> int:
    """Write the list's case types after the move to the spare row of `members`, and count them."""
    move, spare, count = state.move[0], len(model.blocks), 0
    for place in range(size(state, block)):
        member, stays = state.members[block, place], True
        for shift in range(move.shifts):
            stays &= move.patient[shift] != member
        if stays:
            state.members[spare, count] = model.patients[member].case
            count += 1
    for shift in range(move.shifts):
        if move.target[shift] == block:
            state.members[spare, count] = model.patients[move.patient[shift]].case
            count += 1
    return count


@inlined
def _within_quotas(rules: Row, block: Row, listed: Row) -> bool:
    guests = heads(listed.next_counts, GUESTS)
    hosts = heads(listed.next_counts, PATIENTS) - guests
    one_surgeon = hosts * listed.next_host_squares == listed.next_hosts**2  # no variance among their numbers
    over_quota = (listed.next_counts + rules.quota_slack) & OVER_QUOTA != 0
    return bool((not over_quota) & (one_surgeon | block.shared) & ((guests <= FREE_GUESTS) | (guests < hosts)))


@inlined
def next_cost(model: Model, state: State, index: int) -> float:
    """What the block would add to the weighted sum after the move."""
    rules, block, listed = model.rules[0], model.blocks[index], state.lists[index]
    count = heads(listed.next_counts, PATIENTS)
    if count == 0:
        return 0.0
    excused = block.excused and heads(listed.next_counts, NEWCOMERS) == 0
    if not (_within_quotas(rules, block, listed) or excused):
        return FORBIDDEN
    price = state.prices[listed.next_key & np.uint64(len(state.prices) - 1)]
    if price.key != listed.next_key:
        cases = state.members[len(model.blocks)]
        _price(model.spectra, state.product, cases, _next_cases(model, state, index), block.length, price)
        price.key = listed.next_key
    if price.risk > rules.max_risk and count > 1 and not excused:
        return FORBIDDEN
    regular = (price.risk > rules.accepted_risk) + price.risk**2
    extended = (price.extended_risk > rules.accepted_extended_risk) + price.extended_risk**2
    crowded = rules.crowded * (count > rules.crowded_above)
    return float(rules.cost * (regular + rules.extended_weight * extended) + block.used_cost + crowded)


@inlined
def relocate(state: State, patient: int, source: int, target: int) -> None:
    """Change who is where. Only the head count of `counts` is kept up; `settle` does the rest."""
    state.block_of[patient] = target
    if source != WAITING:
        last, place = size(state, source) - 1, 0
        while state.members[source, place] != patient:
            place += 1
        state.members[source, place] = state.members[source, last]
        state.lists[source].counts -= 1
    if target != WAITING:
        state.members[target, size(state, target)] = patient
        state.lists[target].counts += 1


@inlined
def settle(listed: Row) -> None:
    listed.counts, listed.key, listed.cost = listed.next_counts, listed.next_key, listed.next_cost
    listed.hosts, listed.host_squares = listed.next_hosts, listed.next_host_squares


@inlined
def _share(model: Model, state: State, block: int, surgeon: int) -> float:
    own, split = 0, False
    for place in range(size(state, block)):
        member = model.patients[state.members[block, place]]
        own += member.surgeon == surgeon
        split |= member.guest
    return own / size(state, block) if split else min(own, 1.0)


@inlined
def surgeons_have_time(model: Model, state: State, index: int) -> bool:
    """Whether, once relocated, each of the block's surgeons has shares of at most one block that day."""
    block, checked = model.blocks[index], -1
    for place in range(size(state, index)):
        surgeon = model.patients[state.members[index, place]].surgeon
        if surgeon != checked:
            checked, shares = surgeon, 0.0
            for other in range(block.first_of_day, block.end_of_day):
                shares += _share(model, state, other, surgeon)
            if shares > model.max_share[surgeon, block.day] + TOLERANCE:
                return False
    return True


@inlined
def shares_may_grow(block: Row, listed: Row) -> bool:
    """Not so where one surgeon has the block to themselves before and after."""
    before, after = heads(listed.counts, PATIENTS), heads(listed.next_counts, PATIENTS)
    same_host = before > 0 and listed.hosts * after == listed.next_hosts * before
    mixed = block.shared or block.excused or heads(listed.counts | listed.next_counts, GUESTS) > 0
    return after > 0 and (mixed or not same_host)
