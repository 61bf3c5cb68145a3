"""A month as plain data, which the peers read without orplan, and the answer that they write."""

import argparse
import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

TOLERANCE = 1e-6
UNITS = ("ward", "icu")
Places = Sequence[int | None]
"""Each patient's block, by position."""


def write_json(path: Path, value: object) -> None:
    """Whole or not at all, since a run may be killed."""
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(value))
    draft.replace(path)


class Job:
    """A peer's command line: the month's cache folder, the seconds to solve for, and the answer's file."""

    def __init__(self) -> None:
        parser = argparse.ArgumentParser()
        for name, kind in (("folder", Path), ("seconds", float), ("answer", Path)):
            parser.add_argument(name, type=kind)
        parser.add_argument("words", nargs="*")
        given = parser.parse_args()
        self.folder, self.seconds, self.words, self._answer = given.folder, given.seconds, given.words, given.answer
        self._clock, self._laps = time.monotonic(), {}

    def month(self) -> dict[str, Any]:
        return json.loads((self.folder / "month.json").read_text())

    def lap(self, name: str) -> None:
        """Count the time since the last lap as `name`_seconds."""
        now = time.monotonic()
        self._laps[f"{name}_seconds"], self._clock = now - self._clock, now

    def finish(self, status: str, places: Places | None, **figures: object) -> None:
        write_json(self._answer, {"status": status, "places": places, **self._laps, **figures})


def occupancy(chances: Sequence[float]) -> np.ndarray:
    taken = np.ones(1)
    for chance in chances:
        taken = np.convolve(taken, (1 - chance, chance))
    return taken


def chances_by_day(month: dict[str, Any], places: Places, unit: str) -> dict[int, list[float]]:
    days: dict[int, list[float]] = {}
    for patient, block in zip(month["patients"], places, strict=True):
        for offset, chance in enumerate(patient[unit] if block is not None else ()):
            if chance > 0:
                days.setdefault(month["blocks"][block]["day"] + offset, []).append(chance)
    return days
