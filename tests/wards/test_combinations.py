import random
from itertools import product

import numpy as np
import pytest

from orplan.domain import InputError, exceeds
from orplan.wards.combinations import display_index, feasible_combinations, level_chances, maximal_combinations
from orplan.wards.linear import linear_rule
from orplan.wards.models import round_to_levels
from orplan.wards.occupancy import overflow_risk


def test_six_beds_at_five_levels():
    feasible = feasible_combinations(6, 5, 0.15)
    assert (len(feasible), len(maximal_combinations(6, 5, 0.15))) == (699, 74)
    assert max(combination.counts[0] for combination in feasible) == 18


def test_the_worked_example_of_an_index():
    risks = {combination.counts: combination.risk for combination in feasible_combinations(6, 5, 0.15)}
    assert round_to_levels([0.65], 5) == [0.75]
    assert display_index((4, 1, 3), 6) == 206
    assert risks[4, 1, 3, 0] == pytest.approx(0.012359619140625, abs=1e-15)


def test_the_index_aliases_once_a_level_holds_more_patients_than_beds():
    assert display_index((0, 7, 0), 6) == display_index((1, 0, 0), 6)


def test_half_chance_patients_for_each_number_of_free_beds():
    counts = [combination.counts for combination in feasible_combinations(6, 3, 0.05)]
    most = [max(half for half, certain in counts if certain == 6 - free) for free in range(7)]
    assert most == [0, 1, 2, 3, 5, 6, 8]


@pytest.mark.parametrize(("beds", "levels", "risk"), [(0, 5, 0.3), (3, 3, 0), (3, 4, 0.15), (2, 5, 0.25), (1, 7, 0.1)])
def test_against_brute_force(beds, levels, risk):
    chances = level_chances(levels)
    tried = product(*(range(int((beds + 1) / chance) + 1) for chance in chances))
    feasible = [counts for counts in tried if not exceeds(overflow_risk(np.repeat(chances, counts), beds), risk)]
    at_or_above = np.cumsum(np.array(feasible)[:, ::-1], axis=1)
    maximal = [c for c, row in zip(feasible, at_or_above, strict=True) if (at_or_above >= row).all(axis=1).sum() == 1]
    assert [combination.counts for combination in feasible_combinations(beds, levels, risk)] == feasible
    assert [combination.counts for combination in maximal_combinations(beds, levels, risk)] == maximal


@pytest.mark.parametrize("question", [(6, 2, 0.1), (6, 8, 0.1), (-1, 5, 0.1), (6, 5, 1), (2000, 4, 0.1), (15, 7, 0.9)])
def test_a_bad_or_huge_question_is_refused(question):
    with pytest.raises(InputError, match="ward combinations"):
        feasible_combinations(*question)


@pytest.mark.parametrize(("beds", "risk"), [(0, 0.15), (1, 0.15), (2, 0), (6, 0.05), (6, 0.7), (22, 0.15)])
def test_the_linear_limits_lie_either_side_of_the_exact_rule(beds, risk):
    rng, rule = random.Random(beds), linear_rule(beds, risk)
    for _ in range(40):
        chances, power, certain = [], rng.choice((0.3, 1, 4)), rng.random()
        while not exceeds(overflow_risk(chances, beds), risk):
            assert rule.weights(chances).sum() <= rule.most
            chances.append(1 if rng.random() < certain and len(chances) < beds else rng.random() ** power)
        assert rule.weights(chances).sum() > rule.safe
