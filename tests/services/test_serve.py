"""`orplan serve`, started as `make run` starts it."""

import contextlib
import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from orplan_cli.main import main
from orplan_cli.processes import LOOPBACK, Process, stop
from orplan_runtime.config import SERVICES
from tests.services.traffic import await_done, post, published
from tests.stack import PATIENCE, TODAY, eventually

ROOT = Path(__file__).parents[2]
ARRIVAL = {"surgeon": "S7", "procedure": "Inguinal hernia repair", "priority": "soon"}


@contextlib.contextmanager
def serving(state):
    """Yields the process, and a client with the address and the token that it printed."""
    recipe = subprocess.check_output(["make", "-sn", "-o", ".venv/.ready", "run"], cwd=ROOT, text=True)
    command = [sys.executable, "-m", "orplan_cli", *shlex.split(recipe)[1:], "--state", str(state), "--port", "0"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ORPLAN_")}
    environment |= {"ORPLAN_TODAY": str(TODAY), "ORPLAN_SOLVE_ITERATIONS": "20000", "PYTHONDONTWRITEBYTECODE": ""}
    serve = Process("serve", command, environment, state.with_suffix(".log"))
    serve.start()

    def printed():
        assert serve.is_running, serve.log.read_text()
        return re.search(r"ready at (\S+)\nAdmin token: (\S+)\n", serve.log.read_text())

    try:
        url, token = eventually(printed, "orplan serve").groups()
        headers = {"Authorization": f"Bearer {token}"}
        with httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False) as http:
            yield serve, http
    finally:
        stop([serve], PATIENCE)


def pids(state):
    return {name: found["pid"] for name, found in json.loads((state / "processes.json").read_text()).items()}


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def listening_addresses(process_ids):
    ours = set()
    for link in (link for pid in process_ids for link in Path(f"/proc/{pid}/fd").iterdir()):
        with contextlib.suppress(FileNotFoundError):
            ours.add(str(link.readlink()))
    tables = [path for path in (Path("/proc/net/tcp"), Path("/proc/net/tcp6")) if path.exists()]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return [row[1].partition(":")[0] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in ours]


def test_it_serves_the_example_restarts_what_dies_and_comes_back_from_a_backup(tmp_path, capsys):
    state, restored, backup = tmp_path / "state", tmp_path / "restored", str(tmp_path / "backup")
    with serving(state) as (serve, http):
        assert (http.base_url.host, http.get("/readyz").status_code) == (LOOPBACK, 200)
        assert len(published(http, "example")) > 60
        first = pids(state)
        assert first.keys() == {*SERVICES, "nats"}
        addresses = listening_addresses(first.values())
        assert len(addresses) == 8  # five for HTTP, two for gRPC, and NATS
        assert all(address.endswith("0100007F") for address in addresses)
        assert state.stat().st_mode & 0o077 == 0
        assert main(["serve", "--state", str(state), "--port", "0"]) == 2
        assert "another `orplan serve`" in capsys.readouterr().err

        arrival = ARRIVAL | {"patient_id": "P-1000"}
        job_id = post(http, "example", arrival)
        for name in ("rescheduler", "nats"):
            os.kill(first[name], signal.SIGKILL)
        await_done(http, "example", job_id)
        eventually(lambda: pids(state)["nats"] != first["nats"], "NATS to be started again")
        schedule = published(http, "example")
        assert main(["backup", backup, "--state", str(state)]) == 0
        last = pids(state)
    assert serve.popen.returncode == 0
    assert not any(map(is_alive, last.values()))

    assert main(["restore", backup, "--state", str(restored)]) == 0
    with serving(restored) as (serve, http):
        assert published(http, "example") == schedule
        assert post(http, "example", arrival) == job_id
        await_done(http, "example", post(http, "example", arrival | {"patient_id": "P-1001"}))
        last = pids(restored)
        serve.popen.kill()
        eventually(lambda: not any(map(is_alive, last.values())), "the orphans to end")


@pytest.mark.parametrize("port", ["-1", "70000"])
def test_a_port_that_cannot_be_used_is_refused(port, tmp_path, capsys):
    assert main(["serve", "--state", str(tmp_path), "--port", port]) == 2
    assert "--port" in capsys.readouterr().err
