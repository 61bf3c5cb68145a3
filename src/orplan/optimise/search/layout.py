"""The tables that the compiled search works on. Patients, blocks, days and surgeons are row numbers here."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Rows: TypeAlias = NDArray[Any]
Row: TypeAlias = Any

WAITING = -1
"""The block of a patient who has none."""
FORBIDDEN = float("inf")

# A block's head counts share one integer, a byte each, so that one addition moves a patient and one mask checks
# every quota. These are the bytes' shifts.
PATIENTS, WARD_PATIENTS, ICU_PATIENTS, OUTPATIENTS, GUESTS, NEWCOMERS = range(0, 48, 8)
MOST_IN_BYTE = 127
OVER_QUOTA = 0x8080808080

# Bed rows come a unit at a time, a row a day. ICU admissions are a unit with a stay of one day.
WARD, ICU, ADMISSIONS = range(3)
UNITS = 3

MAX_SHIFTS = 64


def _record(*, integers: str = "", floats: str = "", keys: str = "", flags: str = "", **arrays: Any) -> np.dtype[Any]:
    kinds = ((floats, "f8"), (keys, "u8"), (integers, "i8"), (flags, "?"))
    fields = [(name, *kind) for name, kind in arrays.items()]
    return np.dtype(fields + [(name, kind) for names, kind in kinds for name in names.split()], align=True)


RULES = _record(
    floats="max_risk accepted_risk accepted_extended_risk cost extended_weight crowded peak busiest_week breach "
    "room_change minutes_limit turnover",
    integers="quota_slack crowded_above days",
)
PATIENT = _record(
    floats="worth waiting_cost home_cost late_rate minutes",
    keys="key",
    integers="counts case stay surgeon group host host_square home home_day target first_option options "
    "first_fellow fellows",
    flags="urgent keep fixed guest reserved in_bed",
)
BLOCK = _record(
    floats="used_cost", keys="key", integers="day week length first_of_day end_of_day", flags="shared excused"
)
BED_DAY = _record(floats="inpatients safe max_expected max_risk due_risk", integers="beds at_most")

LIST = _record(
    floats="cost next_cost",
    keys="key next_key",
    integers="counts hosts host_squares next_counts next_hosts next_host_squares",
    flags="touched",
)
BED_LOAD = _record(floats="expected excess breach penalty change next_excess next_breach")
PRICE = _record(floats="risk extended_risk", keys="key")
TOTALS = _record(
    floats="urgent_left_out worth_left_out lateness weighted_sum left_out minutes reserved peak busiest_week"
)
MOVE = _record(
    patient=("i8", MAX_SHIFTS),
    source=("i8", MAX_SHIFTS),
    target=("i8", MAX_SHIFTS),
    block=("i8", 2 * MAX_SHIFTS),
    first_day=("i8", UNITS),
    end_day=("i8", UNITS),
    keys="random",
    integers="shifts blocks days_over focused",
    flags="beds",
)
GOAL = _record(
    floats="left_out urgent worth lateness weighted_sum max_urgent max_worth max_lateness "
    "hot cold least_penalty growth",
    integers="sweep steps",
)
NOW, NEXT, BEST = range(3)


class Model(NamedTuple):
    """The problem; never written to."""

    rules: Rows
    patients: Rows
    blocks: Rows
    movable: Rows
    """The patients who have a choice, a surgeon's together; each one's fellows are a stretch of it."""
    options: Rows
    """The blocks that each patient may take, one patient after another."""
    fits: Rows
    """[patient's group, block]"""
    date_cost: Rows
    """[patient, day]"""
    max_share: Rows
    """[surgeon, day]"""
    spectra: Rows
    """[each case type with and without a turnover, then two rows of weights a length; real or imaginary; point]"""
    bed_days: Rows
    stays: Rows
    """[stay type, unit, day after surgery]"""
    stay_days: Rows
    """[stay type, unit]"""
    bed_spectra: Rows
    """[the circle's points less 1, then each bed row's inpatients, then weights; real or imaginary; point]"""


class State(NamedTuple):
    """One chain's schedule, and all that follows from it."""

    block_of: Rows
    best: Rows
    focus: Rows
    """The patients from whom moves start; one who is listed twice comes up twice as often."""
    frozen: Rows
    totals: Rows
    """Now, after the move in hand, and at the best."""
    move: Rows
    lists: Rows
    members: Rows
    """[block, place]"""
    weeks: Rows
    beds: Rows
    occupancy: Rows
    """[bed row, real or imaginary, point]"""
    prices: Rows
    product: Rows
