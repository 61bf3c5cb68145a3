"""Running SCIP on a program in matrix form: with a start, a way to stop it, and an honest status."""

import threading
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Expr, ExprCons, Model
from pyscipopt.scip import Term

Numbers = NDArray[np.float64]
_STOP_POLL_SECONDS = 0.05


class Program(NamedTuple):
    """Least `costs` · x, with `row_least` ≤ `matrix` x ≤ `row_most` and `least` ≤ x ≤ `most`."""

    costs: Numbers
    matrix: Any
    """A SciPy sparse array."""
    row_least: Numbers
    row_most: Numbers
    least: Numbers
    most: Numbers
    whole: NDArray[np.bool_]


class Answer(NamedTuple):
    """A solver that was "stopped" may or may not have `values`."""

    status: Literal["optimal", "stopped", "infeasible"]
    values: Numbers | None
    bound: float


class Scip:
    def __init__(self, program: Program, settings: Mapping[str, object] | None = None) -> None:
        self.model = model = Model()
        model.hideOutput()
        # Ctrl-C belongs to the caller, who sets the event.
        model.setParams({"misc/catchctrlc": False, **(settings or {})})
        bounds = zip(program.least.tolist(), program.most.tolist(), program.costs.tolist(), program.whole, strict=True)
        self.variables = [
            model.addVar(vtype=_kind(least, most, whole), lb=_finite(least), ub=_finite(most), obj=cost)
            for least, most, cost, whole in bounds
        ]
        terms, rows = [Term(variable) for variable in self.variables], program.matrix.tocsr()
        for row, sides in enumerate(zip(program.row_least.tolist(), program.row_most.tolist(), strict=True)):
            span = slice(rows.indptr[row], rows.indptr[row + 1])
            factors = zip(map(terms.__getitem__, rows.indices[span].tolist()), rows.data[span].tolist(), strict=True)
            model.addCons(ExprCons(Expr(dict(factors)), *map(_finite, sides)))

    def start_from(self, values: Mapping[int, float]) -> None:
        """SCIP works out the variables that are not given."""
        partial = len(values) < len(self.variables)
        solution = self.model.createPartialSol() if partial else self.model.createSol()
        self.model.setParam("heuristics/completesol/maxunknownrate", 1.0)
        for position, value in values.items():
            self.model.setSolVal(solution, self.variables[position], value)
        self.model.addSol(solution)

    def solve(self, deadline: float, stop: threading.Event) -> Answer:
        """`deadline` is by `time.monotonic`, and may be infinite."""
        model = self.model
        model.setParam("limits/time", 0 if stop.is_set() else min(max(deadline - time.monotonic(), 0), 1e9))
        self._optimise(stop)
        if model.getStatus() in ("infeasible", "inforunbd"):
            return Answer("infeasible", None, np.inf)
        best = model.getBestSol() if model.getNSols() else None
        values = None if best is None else np.array([model.getSolVal(best, variable) for variable in self.variables])
        return Answer("optimal" if model.getStatus() == "optimal" else "stopped", values, model.getDualbound())

    def _optimise(self, stop: threading.Event) -> None:
        """In another thread, since Python handles Ctrl-C only while the main one runs Python."""
        with ThreadPoolExecutor(1) as pool:
            solving = pool.submit(self.model.optimizeNogil)
            try:
                while not stop.is_set() and wait([solving], _STOP_POLL_SECONDS).not_done:
                    pass
            finally:
                if not solving.done():
                    self.model.setParam("limits/time", 0)
            solving.result()


def _kind(least: float, most: float, whole: bool) -> str:
    return "C" if not whole else "B" if least >= 0 and most <= 1 else "I"


def _finite(value: float) -> float | None:
    return value if abs(value) < np.inf else None
