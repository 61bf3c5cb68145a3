"""The peers' stored results as Markdown."""

from statistics import median
from typing import Any

from benchmarks.common import markdown

Result = dict[str, Any]
_NO_SCHEDULE = {"infeasible": "infeasible", "overstayed": "overstayed", "out_of_memory": "memory", "failed": "failed"}


def cell(result: Result | None) -> str:
    """The cost; in brackets, with the cause, if the schedule is not valid."""
    if result is None:
        return ""
    if not (verdict := result["referee"]):
        return _NO_SCHEDULE.get(result["status"], "none")
    if result["valid"]:
        return f"{verdict['cost']:.2f}"
    faults = verdict["faults"]
    causes = [f"{verdict['unscheduled']} out"] if verdict["unscheduled"] else []
    causes += [
        f"{unit} {verdict[f'max_{unit.lower()}_risk']:.2f}"
        for unit in ("ward", "ICU")
        if any(f.startswith(f"{unit.lower()} overflow") for f in faults)
    ]
    causes += ["other rule"] if any("overflow" not in fault for fault in faults) else []
    return f"({verdict['cost']:.2f}: {', '.join(causes)})"


def _seconds(results: list[Result], name: str) -> str:
    seconds = [result[f"{name}_seconds"] for result in results if f"{name}_seconds" in result]
    return f"{median(seconds):.1f} / {max(seconds):.1f}" if seconds else ""


def tables(results: list[Result]) -> str:
    months = list(dict.fromkeys(result["month"] for result in results))
    peers: dict[str, dict[str, Result]] = {}
    for result in results:
        peers.setdefault(result["title"], {})[result["month"]] = result
    rows = [[month, *(cell(own.get(month)) for own in peers.values())] for month in months]
    rows.append(["Valid", *(f"{sum(r['valid'] for r in own.values())} of {len(own)}" for own in peers.values())])
    parts = ("build", "startup", "load", "solve")
    times = [[title, *(_seconds(list(own.values()), part) for part in parts)] for title, own in peers.items()]
    return "\n\n".join(
        [
            f"Cost after at most {results[0]['time_limit']:g} s of solving. Solvers ran {results[0]['side_by_side']} "
            "at a time, each held to one core. A schedule in brackets leaves patients out, or is over an exact bed "
            "limit with the risk shown. With `none` the solver found no schedule in time.",
            markdown(["Month", *peers], rows),
            "Seconds, as median / longest:",
            markdown(["Peer", "Building the model", "Start-up", "Loading", "Solving"], times),
        ]
    )
