"""How soon the web app shows a 1,000-patient department, in Chromium against the real services.

    python -m benchmarks.board DATA [--quick]

A page's time runs from the start of navigation to the first frame drawn after it has wholly loaded.
"""

import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from benchmarks import common
from orplan.domain import Department
from orplan.files.department import read_department
from tests.stack import Stack
from tests.web.browser import User, launch

PAGES = {"Board, one week": "/", "Board, four weeks": "/?weeks=4", "Waiting list": "/waiting-list"}
DRAWN = "new Promise((done) => requestAnimationFrame(() => setTimeout(() => done(performance.now() / 1000))))"


def page_seconds(user: User, path: str) -> float:
    user.page.goto("about:blank")
    user.visit(path)
    return user.page.evaluate(DRAWN)


def arrival_seconds(user: User, department: Department, number: int) -> float:
    """All that a scheduler waits for: the form, the best dates, the booking and the new board."""
    like, patient_id = department.waiting_list[number], f"new-{number}"
    user.visit()
    began = time.monotonic()
    user.add_arrival(patient_id, like.surgeon, like.procedure)
    user.press("Find dates")
    user.panel.locator(".options button").first.click()
    user.told(f"{patient_id} is booked")
    return time.monotonic() - began


def row(name: str, measure: Callable[[int], float], runs: int) -> list[str]:
    times = [measure(number) for number in range(runs)]
    return [name, str(runs), *(f"{seconds:.2f}" for seconds in (times[0], statistics.median(times), max(times)))]


def main() -> None:
    parser = common.arguments(__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer runs")
    options = parser.parse_args()
    department = read_department(options.data / "general-surgery" / "hospital").department.with_arrivals()
    expect.set_options(timeout=120_000)
    folder = Path(tempfile.mkdtemp())
    with Stack(folder, {"ORPLAN_SOLVE_ITERATIONS": "0"}) as stack, sync_playwright() as playwright:
        department_id = stack.department(department)
        stack.plan(department_id, budget={"time_limit": 10})
        booked = len(stack.state(department_id).schedule)
        user = User(launch(playwright), stack.url, department_id)
        user.sign_in(stack.token("scheduler"))
        runs = 3 if options.quick else 11
        rows = [row(name, lambda _, path=path: page_seconds(user, path), runs) for name, path in PAGES.items()]
        user.visit(PAGES["Board, four weeks"])
        assert user.page.locator(".case").count() == booked, "the board does not show everybody"
        rows.append(row("Adding and booking an arrival", lambda n: arrival_seconds(user, department, n), runs // 3))
    shutil.rmtree(folder)
    print(f"{len(department.waiting_list):,} patients, {booked:,} of them booked, in {len(department.blocks)} lists.\n")
    print(common.markdown(("What", "Runs", "First (s)", "Median (s)", "Slowest (s)"), rows))


if __name__ == "__main__":
    main()
