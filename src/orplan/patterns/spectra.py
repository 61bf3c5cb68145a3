"""Durations in a form that prices a pattern with a few multiplications.

Convolving distributions is multiplying their generating functions. Each is kept as its values at points on a
circle, from which P(total ≤ m) is one dot product. The circle lies inside the unit circle, which damps the totals
that would otherwise wrap round; the result is within 1e-9 of the plain convolution.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orplan.domain import Department
from orplan.estimate.circle import Circle
from orplan.estimate.values import CaseType, Durations
from orplan.patterns.risk import Risks


@dataclass(frozen=True, eq=False)
class Spectra:
    index: dict[CaseType, int]
    cases: NDArray[np.complex128]
    turnover: NDArray[np.complex128]
    on_time: dict[int, NDArray[np.complex128]]
    """For each block length, the weights that give P(no overtime) and P(no extended overtime)."""

    @classmethod
    def of(cls, department: Department, durations: Durations) -> "Spectra":
        extended = department.settings.block.extended_minutes
        lengths = sorted({block.minutes for block in department.blocks})
        circle = Circle(2 * (max(lengths, default=0) + extended + 1), damping=1e-10)
        types = sorted(durations.by_type)
        cases = np.array([circle.values(durations.by_type[case].chances) for case in types], np.complex128)
        return cls(
            {case: position for position, case in enumerate(types)},
            cases.reshape(len(types), circle.points),
            circle.values(durations.turnover.chances),
            {minutes: np.array([circle.at_most(minutes), circle.at_most(minutes + extended)]) for minutes in lengths},
        )

    def risks(self, cases: NDArray[np.int64], minutes: int) -> Risks:
        total = self.cases[cases].prod(axis=0) * self.turnover ** (len(cases) - 1)
        on_time = (self.on_time[minutes] * total).real.sum(axis=1).tolist()
        return Risks(*(min(1.0, max(0.0, 1 - chance)) for chance in on_time))
