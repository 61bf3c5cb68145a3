"""Sums over columns as sparse matrices, and CVXPY's problems as programs for SCIP."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from orplan.optimise.scip import Program

Expression: TypeAlias = Any
Constraints: TypeAlias = list[Any]
Key = TypeVar("Key", bound=Hashable)


def sums(terms: Iterable[Mapping[Key, float]], variable: Expression) -> tuple[list[Key], Expression]:
    """Given each element's factor under each key: the keys, and for each the sum of factor × element."""
    keys: dict[Key, int] = {}
    rows, columns, factors = [], [], []
    for column, term in enumerate(terms):
        for key, factor in term.items():
            rows.append(keys.setdefault(key, len(keys)))
            columns.append(column)
            factors.append(float(factor))
    return list(keys), csr_array((factors, (rows, columns)), shape=(len(keys), variable.size)) @ variable


def total(factors: Sequence[float], variable: Expression) -> Expression:
    return np.array(factors, np.float64) @ variable


def compile_program(objective: Expression, constraints: Constraints, read: Expression) -> tuple[Program, float, slice]:
    """The program that minimises `objective`, the objective's constant, and where the variable `read` lies.

    CVXPY's own call of SCIP takes no start, cannot be stopped, and reports a time-out as an error.
    """
    data, _, inverse = cp.Problem(cp.Minimize(objective), constraints).get_problem_data(cp.SCIP)
    size, sides = len(data["c"]), data["b"]
    least, most = (
        np.full(size, default) if data.get(key) is None else np.array(data[key], np.float64)
        for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    binary, whole = list(data["bool_vars_idx"]), np.zeros(size, np.bool_)
    least[binary], most[binary] = 0, 1
    whole[[*binary, *data["int_vars_idx"]]] = True
    row_least = np.where(np.arange(len(sides)) < data["dims"].zero, sides, -np.inf)
    first = data["param_prob"].var_id_to_col[read.id]
    program = Program(data["c"], data["A"], row_least, sides, least, most, whole)
    return program, float(inverse[-1]["offset"]), slice(first, first + read.size)
