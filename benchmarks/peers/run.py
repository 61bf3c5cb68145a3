"""Run the peers on the twelve months and the VitalDB month, and print what the referee says of each.

Solvers run two at a time, each held to one core. A result is stored as soon as it is known, and is not run again.
From the repository's root: python -m benchmarks.peers.run DATA
"""

import argparse
import csv
import json
import os
import queue
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import common
from benchmarks.peers.instance import write_json
from benchmarks.peers.table import tables

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
ENVIRONMENT = ROOT / "build" / "peers"
GRACE_SECONDS = 30
"""For starting, loading the model and stopping. A solver that takes longer is killed."""
BUILD_SECONDS = 900
MOST_BYTES = 6 * 2**30


class Peer(NamedTuple):
    title: str
    module: str
    words: tuple[str, ...] = ()
    ward_model: str = "exact"
    apart: bool = False
    """Runs in the peers' own environment."""
    built: tuple[str, ...] = ("patterns",)


PEERS = {
    "timefold": Peer("Timefold", "timefold_peer", apart=True),
    "cp-sat": Peer("CP-SAT", "cp_sat", apart=True),
    **{
        f"{model}-{solver.lower()}": Peer(
            f"{model.capitalize()} MIP, {solver}",
            "thesis_mip",
            (model, solver.lower()),
            model,
            built=("patterns", model),
        )
        for model in ("combinations", "robust")
        for solver in ("SCIP", "HiGHS")
    },
    **{f"mean-{share}": Peer(f"Mean to {share}%", "by_the_mean", (str(share / 100),), built=()) for share in (85, 100)},
}


def install() -> None:
    wanted, installed = (HERE / "requirements.txt").read_text(), ENVIRONMENT / "requirements.txt"
    if not installed.exists() or installed.read_text() != wanted:
        say(f"Installing OR-Tools and Timefold in {ENVIRONMENT.relative_to(ROOT)}")
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        pip = [ENVIRONMENT / "bin" / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "-r", HERE / "requirements.txt"], check=True, stdout=sys.stderr)
        installed.write_text(wanted)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Runner:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.stopping = options, False
        self.cores: queue.Queue[int] = queue.Queue()
        for core in sorted(os.sched_getaffinity(0))[-options.jobs :]:
            self.cores.put(core)
        self.side_by_side = self.cores.qsize()

    def spawn(self, python: object, module: str, words: list[object], seconds: float, log: Path) -> str | None:
        """Run a module on a core of its own. Returns None, or why it gave no answer."""
        core = self.cores.get()
        command = ["taskset", "-c", core, python, "-m", f"benchmarks.peers.{module}", *words]
        threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        try:
            with log.open("w") as file:
                process = subprocess.Popen(
                    list(map(str, command)),
                    cwd=ROOT,
                    env=os.environ | threads,
                    stdout=file,
                    stderr=file,
                    process_group=0,
                )
            deadline = time.monotonic() + seconds
            while process.poll() is None:
                overstayed, too_large = time.monotonic() > deadline, resident_bytes(process.pid) > MOST_BYTES
                if overstayed or too_large or self.stopping:
                    os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
                    return "overstayed" if overstayed else "out_of_memory" if too_large else "failed"
                time.sleep(0.1)
            return "failed" if process.returncode else None
        finally:
            self.cores.put(core)

    def prepare(self, name: str, source: Path) -> None:
        folder = self.options.models / name
        if not (folder / "built.json").exists():
            folder.mkdir(parents=True, exist_ok=True)
            trouble = self.spawn(sys.executable, "prepare", [source, folder], BUILD_SECONDS, folder / "build.log")
            say(f"{name}: building the models {trouble or 'done'}")

    def solve(self, name: str, source: Path, key: str) -> dict[str, Any]:
        peer, seconds, folder = PEERS[key], self.options.seconds, self.options.models / name
        path = self.options.out / f"{name}.{key}.json"
        stored = json.loads(path.read_text()) if path.exists() else {}
        if stored.get("time_limit") == seconds and stored["status"] != "failed":
            return stored
        result = {"month": name, "peer": key, "title": peer.title, "time_limit": seconds, "valid": False}
        result |= {"side_by_side": self.side_by_side, "status": "failed", "referee": None}
        if (folder / "built.json").exists():
            built = json.loads((folder / "built.json").read_text())["seconds"]
            answer, python = folder / f"{key}.answer", ENVIRONMENT / "bin" / "python" if peer.apart else sys.executable
            words, allowed = [folder, seconds, answer, *peer.words], seconds + self.options.grace
            trouble = self.spawn(python, peer.module, words, allowed, path.with_suffix(".log"))
            result |= {"status": trouble} if trouble else json.loads(answer.read_text())
            result["build_seconds"] = sum(built[part] for part in peer.built)
        if (places := result.pop("places", None)) is not None:
            result |= self.judge(source, folder, places, path.with_suffix(".csv"), peer.ward_model)
        write_json(path, result)
        say(f"{name} {key}: {result['status']}, {result['referee'] or 'no schedule'}")
        return result

    def judge(self, source: Path, folder: Path, places: list[int | None], path: Path, model: str) -> dict[str, Any]:
        month = json.loads((folder / "month.json").read_text())
        with path.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(("patient_id", "date", "room"))
            for patient, place in zip(month["patients"], places, strict=True):
                if place is not None:
                    writer.writerow((patient["id"], month["blocks"][place]["date"], month["blocks"][place]["room"]))
        flags = ["--include-arrivals"] if (source / "arrivals.csv").exists() else []
        verdict = common.referee(self.options, "plan", source, path, *flags)
        verdict.setdefault("cost", 0.0)
        return {"referee": verdict, "ward_model": model, "valid": not verdict["faults"] and not verdict["unscheduled"]}


def resident_bytes(pid: int) -> int:
    try:
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0


def main() -> None:
    parser = common.arguments(__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="of solving for each peer (default 60)")
    parser.add_argument("--grace", type=float, default=GRACE_SECONDS, help="more seconds before a solver is killed")
    parser.add_argument("--months", nargs="+", metavar="NAME", help="such as m08 or vitaldb (default: all)")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--jobs", type=int, default=2, help="solvers side by side (default 2)")
    parser.add_argument("--out", type=Path, default=ROOT / "build" / "bench" / "peers", help="for the results")
    parser.add_argument("--models", type=Path, default=ROOT / "build" / "bench" / "peer-models", help="for the cache")
    parser.add_argument("--build-only", action="store_true", help="fill the cache of models, and solve nothing")
    parser.add_argument("--quick", action="store_true", help="m08 alone for 3 s, stored apart")
    options = parser.parse_args()
    if options.quick:
        options.months, options.seconds, options.out = ["m08"], 3.0, options.out.with_name("peers-quick")
    options.out, options.models, data = options.out.resolve(), options.models.resolve(), options.data.resolve()
    sources = {folder.name: folder for folder in common.months(data)} | {"vitaldb": data / "vitaldb" / "month"}
    if unknown := set(options.months or ()) - sources.keys():
        parser.error(f"no month called {', '.join(sorted(unknown))}")
    sources = {name: source for name, source in sources.items() if name in (options.months or sources)}
    options.out.mkdir(parents=True, exist_ok=True)
    install()
    runner = Runner(options)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ThreadPoolExecutor(runner.side_by_side) as pool:
        try:
            list(pool.map(runner.prepare, sources, sources.values()))
            # The strongest peers first, so that a run cut short has what matters most.
            jobs = [(name, source, key) for key in options.peers for name, source in sources.items()]
            results = [] if options.build_only else list(pool.map(runner.solve, *zip(*jobs, strict=True)))
        finally:
            runner.stopping = True
            pool.shutdown(cancel_futures=True)
    if results:
        print(tables(results))


if __name__ == "__main__":
    main()
