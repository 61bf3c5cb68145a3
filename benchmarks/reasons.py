"""Is each reason true? The referee's own code judges every patient left out of the backlog. Exits 1 if one is not.

python -m benchmarks.reasons DATA
"""

import copy
import runpy
from collections import Counter
from typing import Any

from benchmarks import common
from orplan.files.department import read_department
from orplan.optimise.problem import Budget
from orplan.planning import plan
from orplan.verify.values import Unscheduled

# How the referee names each obstacle in a fault.
FAULTS = {"overtime": "overtime risk", "ward_beds": "ward overflow", "icu_beds": "icu overflow"}
FAULTS |= {"icu_admissions": "ICU admissions"}
EXTRA_ROOM = "extra"


def faults_with_remedy(judge: Any, schedule: dict, one: Unscheduled) -> list[str]:
    """The referee has one number of beds for all days, so the largest of a remedy's further beds is given on each."""
    slot = one.date, one.room or EXTRA_ROOM
    patient, settings, blocks = judge.patients[one.patient_id], judge.settings, judge.blocks
    changed = copy.deepcopy(settings)
    block = dict(blocks.get(slot) or {"minutes": 0, "surgeons": patient["surgeon"], "equipment": patient["equipment"]})
    for fix in one.fixes:
        match fix.obstacle:
            case "ward_beds" | "icu_beds":
                unit = fix.obstacle.removesuffix("_beds")
                changed[unit]["beds"] = max(changed[unit]["beds"], settings[unit]["beds"] + fix.amount)
            case "overtime" | "no_block":
                block["minutes"] = int(block["minutes"]) + fix.amount
            case "equipment":
                block["equipment"] += f" {patient['equipment']}"
            case "icu_admissions":
                changed["icu"]["admissions_per_day"] = fix.amount
            case quota:
                changed["block"][quota] = fix.amount
    judge.settings, judge.blocks = changed, blocks | {slot: block}
    try:
        return judge.judge(schedule | {one.patient_id: slot})["faults"]
    finally:
        judge.settings, judge.blocks = settings, blocks


def untruths(judge: Any, schedule: dict, one: Unscheduled) -> list[str]:
    surgeons = {slot: block["surgeons"].split() for slot, block in judge.blocks.items()}
    own = [slot for slot, names in surgeons.items() if not names or one.surgeon in names]
    faults = {slot: " ".join(judge.judge(schedule | {one.patient_id: slot})["faults"]) for slot in own}
    found = [f"fits in {room} on {date}" for (date, room), fault in faults.items() if not fault]
    for obstacle in {fix.obstacle for fix in one.fixes} if one.room else ():
        if FAULTS.get(obstacle, obstacle) not in faults[one.date, one.room]:
            found.append(f"{obstacle} is not in the way")
    return found + [f"with the remedy, {fault}" for fault in faults_with_remedy(judge, schedule, one)]


def main() -> int:
    parser = common.arguments(__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="for the plan")
    options = parser.parse_args()
    folder = options.data / "general-surgery" / "backlog"
    judge = runpy.run_path(options.referee or options.data.resolve().parent / "referee")["Department"](folder, False)

    result = plan(read_department(folder).department, budget=Budget(options.seconds, bound=False))
    schedule, waiting = dict(result.schedule), result.outcome.unscheduled
    wrong = {one.patient_id: found for one in waiting if (found := untruths(judge, schedule, one))}
    left, untrue = (
        Counter(one.obstacle for one in waiting),
        Counter(o.obstacle for o in waiting if o.patient_id in wrong),
    )
    rows = [(obstacle, count, count - untrue[obstacle]) for obstacle, count in left.most_common()]
    print(common.markdown(["Main obstacle", "Patients", "Reason true"], rows))
    for patient_id, found in wrong.items():
        print(f"{patient_id}: {'; '.join(found)}")
    return bool(wrong)


if __name__ == "__main__":
    raise SystemExit(main())
