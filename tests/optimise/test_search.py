import threading
from dataclasses import replace

import pytest

from orplan.domain import Priority
from orplan.estimate.fit import estimate
from orplan.optimise.candidates import plain_problem
from orplan.optimise.problem import Budget
from orplan.optimise.score import is_feasible, score
from orplan.optimise.search.chain import Chain, Goal
from orplan.optimise.search.encode import Encoding
from orplan.optimise.solve import solve
from orplan.patterns.generate import generate
from orplan.patterns.risk import Risks
from tests.optimise.small_problems import brute_force, plain, weighted
from tests.tiny import colectomy, day, hernia, tiny

QUICK = Budget(iterations=30_000, bound=False)


def problem_of(department):
    return plain_problem(department, estimate(department))


@pytest.mark.parametrize("make", [plain, weighted])
@pytest.mark.parametrize("seed", range(25))
def test_the_search_reaches_the_optimum_of_brute_force(make, seed):
    problem = make(seed)
    solution = solve(problem, QUICK)
    assert is_feasible(problem, solution.schedule)
    assert list(solution.score) == pytest.approx(list(brute_force(problem)), abs=1e-6)


@pytest.mark.parametrize("make", [plain, weighted])
@pytest.mark.parametrize("seed", range(20))
def test_the_kernel_keeps_the_same_books_as_its_plain_twin(make, seed):
    problem = make(seed, patients=12)
    encoding = Encoding(problem)
    chain = Chain(encoding, seed)
    for _ in range(5):
        chain.run(Goal(urgent=3, worth=0.01, weighted_sum=0.1), 3000)
        schedule = encoding.schedule(chain.best.block_of)
        assert is_feasible(problem, schedule)
        assert list(chain.best.score) == pytest.approx(list(score(problem, schedule)), abs=1e-5)


def test_a_seed_and_iterations_give_the_same_schedule():
    problem = plain(3, patients=14)
    first, *others = (solve(problem, Budget(iterations=5000, seed=7, time_limit=limit)) for limit in (0, 1, 100))
    assert all(other.schedule == first.schedule for other in others)


def test_one_bed_keeps_the_colectomies_three_days_apart():
    schedule = solve(problem_of(tiny()), QUICK).schedule
    assert len(schedule) == 5
    assert abs((schedule["c1"].date - schedule["c2"].date).days) >= 3


def test_urgent_patients_come_first_then_long_waits():
    patients = (
        colectomy("new", registered=day(-1), priority=Priority.URGENT),
        colectomy("old", registered=day(-900)),
        colectomy("recent"),
    )
    assert solve(problem_of(tiny(waiting_list=patients)), QUICK).schedule.keys() == {"new", "old"}


def test_pins_stay_even_where_they_break_rules_and_nobody_joins_them():
    pinned = tuple(colectomy(name, pinned_date=day(0), pinned_room="OR1") for name in ("c1", "c2"))
    schedule = solve(problem_of(tiny(waiting_list=(*pinned, hernia("h1")))), QUICK).schedule
    assert schedule["c1"].date == schedule["c2"].date == day(0)
    assert schedule["h1"].date > day(0)


@pytest.mark.parametrize(
    ("patients", "scheduled"),
    [((), 0), ((hernia("h1"),), 1), ((hernia("h1", pinned_date=day(3), pinned_room="OR1"),), 1)],
)
def test_trivial_lists_are_proven_without_waiting_for_the_time_limit(patients, scheduled):
    solution = solve(problem_of(tiny(waiting_list=patients)), Budget(time_limit=3600))
    assert (len(solution.schedule), solution.status) == (scheduled, "optimal")


def test_a_department_without_blocks_schedules_nobody():
    assert solve(problem_of(tiny(blocks=())), Budget(time_limit=3600)).schedule == {}


def test_a_stop_returns_the_best_so_far():
    stop, problem, seen = threading.Event(), plain(1, patients=30), []

    def stop_at_first_news(progress):
        seen.append(progress)
        stop.set()

    solution = solve(problem, Budget(time_limit=3600, stop=stop, on_progress=stop_at_first_news, bound=False))
    assert solution.status == "interrupted"
    assert is_feasible(problem, solution.schedule)
    assert len(solution.schedule) >= seen[0].scheduled > 0


def test_the_search_uses_the_prices_that_it_is_given():
    problem = problem_of(tiny(waiting_list=tuple(hernia(f"h{n}", "B") for n in range(4))))
    table = generate(problem.department, problem.estimates.durations)
    assert len(solve(replace(problem, patterns=table), QUICK).schedule) == 4
    doomed = {pattern: Risks(1.0, 1.0) for pattern in table}
    assert len(solve(replace(problem, patterns=doomed), QUICK).schedule) == 2
