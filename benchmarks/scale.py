"""Start-up, and time and memory from one department to ten: python -m benchmarks.scale DATA"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks import synthetic
from benchmarks.common import arguments, markdown, months, orplan
from benchmarks.plans import STORE, planned

ITERATIONS_A_DEPARTMENT = 2_000_000
LONG_LIST = 3000


def _row(name: str, run: dict) -> list:
    counts = (run["scheduled"], run["unscheduled"], len(run["faults"]))
    figures = (f"{run[key]:.2f}" for key in ("cost", "lower_bound"))
    return [name, *counts, *figures, f"{run['seconds']:.1f}", f"{run['megabytes']:.0f}"]


_HEADER = ["Placed", "Left", "Faults", "Cost", "Bound", "Seconds", "MB"]


def largest(options: argparse.Namespace) -> str:
    data = options.data / "general-surgery"
    long_list = synthetic.long_list(STORE / "scale" / "long-list", data / "backlog", LONG_LIST)
    rows = [
        _row("A hospital: 100 surgeons, 480 blocks, 100 s", planned(options, data / "hospital", time_limit=100)),
        _row(f"One department with {LONG_LIST:,} waiting, 30 s", planned(options, long_list, time_limit=30)),
    ]
    return markdown(["Case and time limit", *_HEADER], rows)


def growth(options: argparse.Namespace) -> str:
    hospital, rows = options.data / "general-surgery" / "hospital", []
    for size in (1, 2, 5, 10):
        folder = synthetic.part_of_hospital(STORE / "scale" / f"x{size}", hospital, size)
        run = planned(options, folder, iterations=size * ITERATIONS_A_DEPARTMENT)
        rows.append([*_row(f"{size}×", run), f"{1000 * run['seconds'] / (run['scheduled'] + run['unscheduled']):.0f}"])
    return markdown(["Departments", *_HEADER, "ms a patient"], rows)


def _seconds_to_first_progress(options: argparse.Namespace) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "orplan_cli", "plan", months(options.data)[0], "--out", out]
        began = time.monotonic()
        with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
            next(line for line in process.stderr if "scheduled" in line)
            seconds = time.monotonic() - began
            process.kill()
    return seconds


def start_up(options: argparse.Namespace) -> str:
    path = STORE / "start-up.json"
    if not path.exists():
        measured = {
            "`orplan --help`": [orplan("--help").seconds for _ in range(7)],
            "`orplan plan`, to its first schedule": [_seconds_to_first_progress(options) for _ in range(7)],
        }
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(measured))
    rows = [
        [name, f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}"]
        for name, seconds in json.loads(path.read_text()).items()
    ]
    return markdown(["After the first use", "Seconds, median of 7", "Most"], rows)


SECTIONS = {"start-up": start_up, "largest": largest, "growth": growth}

if __name__ == "__main__":
    given = arguments(__doc__).parse_args()
    for section in SECTIONS.values():
        print(section(given), end="\n\n", flush=True)
