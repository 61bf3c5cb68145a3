"""Generating functions of whole-number distributions, by their values on a circle round zero."""

import numpy as np
from numpy.typing import NDArray

from orplan.estimate.values import Chances


class Circle:
    """Tells apart the numbers below `size`; the chance of larger ones leaks in, scaled down by `damping`.

    Stronger damping magnifies rounding, by damping^(-m / size) in P(X ≤ m). Only the upper half of the circle is
    kept, as the lower mirrors it. No point is real, so no factor 1 - p + pz is zero, and each can be divided out.
    """

    def __init__(self, size: int, damping: float) -> None:
        self.points = -(-size // 8) * 4
        self.size = 2 * self.points
        self._first = damping ** (1 / self.size) * np.exp(1j * np.pi / self.size)
        self._powers = self._first ** np.arange(self.size)
        self.nodes: NDArray[np.complex128] = self._first * np.exp(2j * np.pi * np.arange(self.points) / self.size)

    def values(self, chances: Chances) -> NDArray[np.complex128]:
        kept = chances[: self.size]
        return np.fft.ifft(kept * self._powers[: len(kept)], self.size, norm="forward")[: self.points]

    def at_most(self, most: int) -> NDArray[np.complex128]:
        """Weights w for which P(X ≤ most) is the real part of Σ w × values."""
        weights: NDArray[np.complex128] = (1 - self.nodes ** -(most + 1)) / (1 - 1 / self.nodes) / self.points
        return weights
