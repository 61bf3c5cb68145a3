"""The roster by cycle and list size, in the form of the thesis's Table 4.4, as a user runs it."""

import json
import tempfile
from pathlib import Path

from benchmarks import common

CASES = (
    (7, 10, "three-level", 8),
    (7, 20, "three-level", 8),
    (7, 30, "three-level", 8),
    (14, 10, "three-level", 15),
    (14, 20, "three-level", 15),
    (14, 30, "three-level", 15),
    (28, 20, "three-level", 30),
    (28, 30, "three-level", 30),
    (7, 30, "exact", None),
    (14, 30, "exact", None),
    (28, 30, "exact", None),
)
"""Days, list size, ward model and seconds. The thesis's own model has the table's rows; None is the default limit."""
HEADER = (
    *("Days", "List size", "Ward model", "Patients", "Inpatients", "Outpatients", "Bound", "Gap"),
    *("Exact ward risk", "Current roster (bound)", "Status", "Seconds"),
)


def row(folder: Path, days: int, size: int, model: str, seconds: float | None) -> list[object]:
    with tempfile.TemporaryDirectory() as out:
        flags = ["--days", days, "--list-size", size, "--ward-model", model]
        usage = common.orplan("roster", folder, "--out", out, *flags, *(["--time-limit", seconds] if seconds else []))
        found = json.loads(Path(out, "summary.json").read_text())
    patients, inpatients, current = found["patients"], found["inpatients"], found["current"]
    status = found["status"].replace("_", " ") + f", {found['weeks_missed']} weeks missed" * bool(found["weeks_missed"])
    return [
        *(days, size, model, patients, inpatients, patients - inpatients, found["upper_bound"], f"{found['gap']:.1%}"),
        *(f"{found['max_ward_risk']:.2f}", f"{current['patients']} ({current['upper_bound']})", status),
        f"{usage.seconds:.1f}",
    ]


def main() -> None:
    parser = common.arguments(__doc__)
    parser.add_argument("--month", default="m11", help="whose roster and beds (default m11: the thesis's 6 beds)")
    parser.add_argument("--quick", action="store_true", help="one small case")
    options = parser.parse_args()
    cases = [(7, 10, "exact", 3)] if options.quick else CASES
    print(common.markdown(HEADER, [row(options.data / "general-surgery" / options.month, *case) for case in cases]))


if __name__ == "__main__":
    main()
