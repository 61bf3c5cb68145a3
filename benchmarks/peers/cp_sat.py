"""OR-Tools CP-SAT, solving one part of the schedule after another on exact patterns."""

import random
import time
from collections import defaultdict

import numpy as np
from ortools.sat.python import cp_model

from benchmarks.peers.cp_sat_model import Month, Part, Standing
from benchmarks.peers.instance import Job

PART_EFFORT = 0.1
"""In CP-SAT's deterministic seconds."""
MOST_OF_A_SURGEON = 9
BED_PRICES = (3, 40)
"""The least for a bed over the limit, at the start and at the end. A day's own price rises while it stays over."""
HIGHEST_BED_PRICES = (400, 40_000)
"""The second is for the last tenth of the time, when leaving somebody out beats having no schedule."""
TOLERATED = 0.5
"""The bed rows are not exact, so a part may come out worse. At the start it is kept if it is only this much worse."""
PARAMETERS = "num_workers:1 cp_model_probing_level:0 symmetry_level:0 cp_model_presolve:false linearization_level:2"


def patients_to_free(month: Month, now: Standing, size: float, rng: random.Random) -> set[int]:
    """Whole lists of a few surgeons, or round one day. Patients left out, overtime and overfull days come first."""
    over = (now.headroom < 0).any(axis=0)
    centre = rng.choice([*over.nonzero()[0].tolist(), *(rng.choice(month.blocks)["day"] for _ in range(2))]) - 1
    turn, by_day = defaultdict(rng.random), rng.random() < 0.4
    ranked = []
    for block, members in [*now.lists.items(), *((None, (i,)) for i, at in enumerate(now.places) if at is None)]:
        surgeon = month.patients[members[0]]["surgeon"]
        trouble = 1 if block is None else min(now.costs[block], 1)
        trouble += block is not None and month.bed_weights(block, members) @ (now.headroom < 0).ravel() > 0
        distance = 0 if block is None else abs(month.blocks[block]["day"] - centre) / 7
        ranked.append(
            ((distance if by_day else 4 * turn[surgeon]) + rng.random() * (1 - 0.35 * trouble), surgeon, members)
        )
    freed: set[int] = set()
    counts: dict[str, int] = defaultdict(int)
    for _, surgeon, members in sorted(ranked):
        if len(freed) < size and counts[surgeon] + len(members) <= MOST_OF_A_SURGEON:
            freed.update(members)
            counts[surgeon] += len(members)
    return freed


def main() -> None:
    job = Job()
    month, rng = Month(job.month()), random.Random(0)
    job.lap("load")
    began, size, parts = time.monotonic(), 15.0, 0
    best = now = month.judge([None] * len(month.patients))
    prices = np.zeros(now.headroom.shape)
    while (gone := (time.monotonic() - began) / job.seconds) < 1:
        least = BED_PRICES[0] * (BED_PRICES[1] / BED_PRICES[0]) ** gone
        prices = np.clip(
            prices * np.where(now.headroom < 0, 1.05 + gone**2 / 3, 0.97), least, HIGHEST_BED_PRICES[gone > 0.9]
        )
        part = Part(month, now, patients_to_free(month, now, size, rng), prices)
        solver = cp_model.CpSolver()
        solver.parameters.merge_text_format(PARAMETERS)
        solver.parameters.random_seed = parts = parts + 1
        solver.parameters.max_deterministic_time = PART_EFFORT
        solver.parameters.max_time_in_seconds = max(began + job.seconds - time.monotonic(), 0)
        status = solver.solve(part.model)
        size = min(size * 1.03, len(month.patients)) if status == cp_model.OPTIMAL else max(size * 0.85, 6)
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            found = month.judge(part.places(solver))
            if found.value(prices) <= now.value(prices) + TOLERATED * (1 - gone):
                now = found
            if (found.headroom >= 0).all():
                best = min(best, found, key=lambda one: (one.places.count(None), one.value(prices)))
    job.lap("solve")
    job.finish("time_limit", best.places, parts=parts)


if __name__ == "__main__":
    main()
