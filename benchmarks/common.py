"""What the benchmarks share: their arguments, running `orplan` and the referee, and Markdown tables."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of benchmark data")
    parser.add_argument("--referee", type=Path, help="the independent judge (default: `referee` beside that folder)")
    return parser


def months(data: Path) -> list[Path]:
    return sorted((data / "general-surgery").glob("m[0-9][0-9]"))


def referee(options: argparse.Namespace, *words: object) -> dict[str, Any]:
    """The judge's figures, for `plan FOLDER SCHEDULE [flags]` or `replay FOLDER STEPS`."""
    judge = options.referee or options.data.resolve().parent / "referee"
    done = subprocess.run([sys.executable, judge, *map(str, words)], capture_output=True, text=True, check=False)
    if not done.stdout:
        sys.exit(f"the referee failed: {done.stderr}")
    return json.loads(done.stdout)


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def orplan(*words: object) -> Usage:
    """Run the command as a user would, and measure its wall time and peak memory."""
    began = time.monotonic()
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen([sys.executable, "-m", "orplan_cli", *map(str, words)], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"orplan {' '.join(map(str, words))} failed:\n{log.read()}")
    return Usage(time.monotonic() - began, usage.ru_maxrss / 1024)


def markdown(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
