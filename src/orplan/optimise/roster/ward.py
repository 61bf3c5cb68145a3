"""The ward under a roster that repeats, so that a stay wraps round from the cycle's last day to its first."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from orplan.domain import TOLERANCE, InputError, WardModel
from orplan.estimate.circle import Circle
from orplan.estimate.values import Chances
from orplan.optimise.roster.patterns import Whole
from orplan.optimise.roster.question import Question
from orplan.optimise.roster.values import WARD_RISK
from orplan.wards.combinations import level_chances, maximal_combinations
from orplan.wards.linear import LinearRule, bed_weights, linear_rule
from orplan.wards.models import model_chances

_TILTS = np.geomspace(1.01, 1000, 200).tolist()


class CyclicWard:
    """A stay longer than the cycle meets the same type of patient from the next cycles, each on their own."""

    def __init__(self, question: Question, ward_model: WardModel) -> None:
        self._days, beds = question.days, question.beds or 0
        self.has_limit = question.beds is not None and ward_model != "peak"
        settings = question.department.settings.ward.model_copy(update={"risk": WARD_RISK})
        self.rule = _linear(beds, ward_model, settings.levels) if self.has_limit else LinearRule(2, np.inf, np.inf)
        stays = [model_chances(question.estimates.stay(kind).ward, ward_model, settings) for kind in question.stock]
        wrapped = [np.pad(stay, (0, -len(stay) % self._days)).reshape(-1, self._days) for stay in stays]
        self.weights = np.array([self.rule.weights(chances).sum(axis=0) for chances in wrapped])
        """What each type adds to the linear row of the day that is so many after its surgery."""
        circle = Circle(2 * (beds + 1), damping=1e-10)
        self._within = circle.at_most(beds)
        self._factors = np.array([(1 + chances[..., None] * (circle.nodes - 1)).prod(axis=0) for chances in wrapped])

    def risks(self, lists: Sequence[tuple[Whole, int]]) -> Chances:
        """Each day's chance of overflow, given each list's types and day."""
        product = np.ones(self._factors.shape[1:], np.complex128)
        for members, day in lists:
            product *= np.roll(self._factors[members].prod(axis=0), day, axis=0)
        risks: Chances = np.clip(1 - (product @ self._within).real, 0, 1)
        return risks

    def days_over(self, lists: Sequence[tuple[Whole, int]]) -> NDArray[np.intp]:
        return np.flatnonzero(self.has_limit & (self.risks(lists) > WARD_RISK + TOLERANCE))


def _linear(beds: int, ward_model: WardModel, levels: int) -> LinearRule:
    """Rounded chances allow a tighter `most`. Under them, `safe` is only a guide for the search."""
    if ward_model == "robust":
        return LinearRule(2, beds + TOLERANCE, beds + TOLERANCE)
    exact = linear_rule(beds, WARD_RISK)
    if ward_model == "exact":
        return exact
    levels = 3 if ward_model == "three-level" else levels
    try:
        counts = np.array([combination.counts for combination in maximal_combinations(beds, levels, WARD_RISK)])
    except InputError:
        return exact

    def heaviest(tilt: float) -> float:
        return float((counts @ bed_weights(level_chances(levels), tilt)).max()) + TOLERANCE

    tilt = min(_TILTS, key=lambda tilt: heaviest(tilt) / float(bed_weights(0.5, tilt)))
    return LinearRule(tilt, heaviest(tilt) * exact.safe / exact.most, heaviest(tilt))
