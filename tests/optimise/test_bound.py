from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from orplan.estimate.fit import estimate
from orplan.optimise.bound.bed_rows import most_at_level, most_expected
from orplan.optimise.bound.prover import Prover
from orplan.optimise.bound.relaxation import Relaxation
from orplan.optimise.candidates import plain_problem
from orplan.optimise.problem import Budget
from orplan.optimise.score import is_feasible, score
from orplan.optimise.search.encode import Encoding
from orplan.optimise.solve import solve
from orplan.wards.occupancy import overflow_risk
from tests.optimise.small_problems import brute_force, plain, weighted
from tests.tiny import block, hernia, tiny


def bound_given_a_poor_schedule(problem, best):
    """The ceiling is far too high, so nothing but the relaxation itself holds the bound down."""
    poor = best._replace(weighted_sum=best.weighted_sum + 50)
    prover = Prover(Relaxation.of(Encoding(problem), poor, on_time=False), lambda: poor.weighted_sum, lambda: True)
    prover.run()
    return prover


@pytest.mark.parametrize(("make", "seed"), [*product([plain], range(40)), *product([weighted], range(10))])
def test_the_bound_never_passes_the_optimum_of_brute_force(make, seed):
    problem = make(seed)
    best = brute_force(problem)
    assert bound_given_a_poor_schedule(problem, best).bound <= best.weighted_sum + 1e-6


def test_many_small_problems_are_proven_and_every_proof_is_true():
    proven = 0
    for seed in range(40):
        solution = solve(problem := plain(seed, patients=4), Budget(iterations=20_000))
        if solution.status == "optimal":
            assert list(solution.score) == pytest.approx(list(brute_force(problem)), abs=1e-4)
            proven += solution.score.weighted_sum > 1e-3
    assert proven >= 3


@pytest.mark.parametrize("seed", range(20))
def test_a_hint_never_leads_the_search_into_the_reserve(seed):
    problem = replace(plain(seed), minutes_limit=350)
    assert is_feasible(problem, solve(problem, Budget(iterations=20_000)).schedule)


def test_a_hint_within_the_bed_limits_costs_what_the_bound_says():
    checked = 0
    for seed in range(40):
        problem = plain(seed, patients=4)
        prover = bound_given_a_poor_schedule(problem, brute_force(problem))
        schedule = Encoding(problem).schedule(prover.hints[-1].block_of) if prover.hints else None
        if schedule and problem.ward_model != "peak" and is_feasible(problem, schedule):
            assert score(problem, schedule).weighted_sum == pytest.approx(prover.bound, abs=1e-4)
            checked += 1
    assert checked >= 10


@pytest.mark.parametrize(("beds", "risk"), list(product((0, 1, 3, 6), (0.05, 0.15, 0.6))))
def test_no_ward_within_its_limit_breaks_a_bed_inequality(beds, risk):
    random, most, nearest = np.random.default_rng(beds), most_expected(beds, risk, 12), 0.0
    for _ in range(400):
        chances = random.random(12) ** random.choice((0.1, 1, 4, 30))
        while overflow_risk(chances, beds) > risk:
            chances = chances[1:]
        nearest = max(nearest, chances.sum())
        for level in (0.2, 0.5, 0.9):
            assert (chances[1:] >= level).sum() <= most_at_level(chances[:1], level, beds, risk, 12)
    assert 0.7 * most <= nearest <= most


def test_surgeons_who_share_no_block_are_bounded_apart_and_the_bounds_add_up():
    patients = tuple(hernia(f"{surgeon}{number}", surgeon) for surgeon in "AB" for number in range(3))
    blocks = (block(0, "A", minutes=230), block(1, "B", minutes=240))
    department = tiny({"block": {"max_overtime_risk": 1}}, waiting_list=patients, blocks=blocks)
    problem = plain_problem(department, estimate(department))
    best = brute_force(problem)
    assert len(Relaxation.of(Encoding(problem), best, on_time=True).parts()) == 2
    assert bound_given_a_poor_schedule(problem, best).bound == pytest.approx(best.weighted_sum, abs=1e-4)
    assert best.weighted_sum > 0.1
