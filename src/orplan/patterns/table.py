"""Patterns that are already priced, so that a search need not price them again."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from orplan.estimate.values import CaseType
from orplan.patterns.risk import Risks


class Pattern(NamedTuple):
    """Sorted case types, in a block of so many minutes."""

    cases: tuple[CaseType, ...]
    minutes: int


PatternTable: TypeAlias = Mapping[Pattern, Risks]
