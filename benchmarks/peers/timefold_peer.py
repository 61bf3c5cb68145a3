"""Timefold, from the jars in its PyPI package. The model is TimefoldPeer.java, and the search timefold.xml."""

import json
import os
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.peers.instance import TOLERANCE, UNITS, Job

HERE = Path(__file__).parent
JARS = Path(sysconfig.get_path("purelib"), "timefold", "solver", "jars", "*")
QUIET_LOG = '<configuration><root level="off"/></configuration>'


def numbers(month: dict[str, Any]) -> Iterator[object]:
    """In the order that `TimefoldPeer.read` takes them. A list is its length and then its items."""
    patients, blocks = month["patients"], month["blocks"]
    surgeons = sorted({patient["surgeon"] for patient in patients})
    days = max(block["day"] for block in blocks) + max(len(one[unit]) for one in patients for unit in UNITS) + 1
    yield from (days, len(surgeons), month["icu"]["admissions_per_day"])
    for unit in UNITS:
        yield from (month[unit]["beds"], month[unit]["risk"] + TOLERANCE)
    yield len(blocks)
    for block in blocks:
        yield from (block["day"], block["minutes"])
    yield len(patients)
    for patient in patients:
        yield from (surgeons.index(patient["surgeon"]), int(patient["needs_icu"]))
        for name in ("blocks", *UNITS):
            yield from (len(patient[name]), *patient[name])
    yield len(month["patterns"])
    for members, minutes, _, _, cost in month["patterns"]:
        yield from (minutes, len(members), *members, cost)


def main() -> None:
    job = Job()
    text = " ".join(map(str, numbers(job.month())))
    job.lap("load")
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        search = Path(scratch, "solver.xml")
        search.write_text((HERE / "timefold.xml").read_text().format(milliseconds=round(1000 * job.seconds)))
        Path(scratch, "logback.xml").write_text(QUIET_LOG)
        subprocess.run(["javac", "-proc:none", "-cp", JARS, "-d", scratch, HERE / "TimefoldPeer.java"], check=True)
        java = ["java", "-Xmx2g", "-XX:+UseSerialGC", "-cp", f"{scratch}{os.pathsep}{JARS}", "TimefoldPeer", search]
        done = subprocess.run(java, input=text, stdout=subprocess.PIPE, text=True, check=True)
    found = json.loads(done.stdout.splitlines()[-1])
    places = found.pop("places")
    places = places and [block if block >= 0 else None for block in places]
    job.finish("time_limit", places, **found, startup_seconds=time.monotonic() - began - found["solve_seconds"])


if __name__ == "__main__":
    main()
