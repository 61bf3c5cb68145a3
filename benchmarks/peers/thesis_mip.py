"""The thesis's MIP for one ward model, on SCIP or HiGHS with their default settings and one thread."""

import json
from pathlib import Path

from benchmarks.peers.instance import Job

Outcome = tuple[str, list[str] | None, float]
"""The status, the variables that are 1 in the best solution, and the lower bound."""
MEGABYTES = 5000


def on_scip(job: Job, path: Path) -> Outcome:
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/time": job.seconds, "limits/memory": MEGABYTES})
    job.lap("load")
    model.optimize()
    job.lap("solve")
    best = model.getBestSol() if model.getNSols() else None
    ones = None if best is None else [one.name for one in model.getVars() if best[one] > 0.5]
    return {"timelimit": "time_limit"}.get(model.getStatus(), model.getStatus()), ones, model.getDualbound()


def on_highs(job: Job, path: Path) -> Outcome:
    import highspy

    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("threads", 1)
    solver.readModel(str(path))
    solver.setOptionValue("time_limit", job.seconds)
    job.lap("load")
    solver.run()
    job.lap("solve")
    found = solver.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = zip(solver.getLp().col_names_, solver.getSolution().col_value, strict=True)
    status = solver.modelStatusToString(solver.getModelStatus()).lower().replace("time limit reached", "time_limit")
    return status, [name for name, value in values if value > 0.5] if found else None, solver.getInfo().mip_dual_bound


def main() -> None:
    job = Job()
    ward_model, solver = job.words
    status, ones, bound = {"scip": on_scip, "highs": on_highs}[solver](job, job.folder / f"{ward_model}.mps")
    places = None
    if ones is not None:
        meaning = json.loads((job.folder / f"{ward_model}.json").read_text())
        chosen = [meaning["columns"][name] for name in ones if name in meaning["columns"]]
        block_of = {patient: block for block, members in chosen for patient in members}
        places = [block_of.get(patient) for patient in range(meaning["patients"])]
    job.finish(status, places, bound=bound if abs(bound) < 1e15 else None)


if __name__ == "__main__":
    main()
