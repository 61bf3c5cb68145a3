"""The validators and servers that these tests run."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[2]
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if not name.startswith(("ORPLAN_", "COMPOSE_"))},
    "PATH": os.pathsep.join([sysconfig.get_path("scripts"), str(ROOT / "deploy/image"), os.environ["PATH"]]),
}


def find(program):
    found = shutil.which(program, path=ENVIRONMENT["PATH"])
    assert found, f"these tests need {program}; see 'What was tested' in docs/operations.md"
    return found


def attempt(program, *arguments, env=None, **options):
    command, env = [find(program), *arguments], ENVIRONMENT | (env or {})
    return subprocess.run(command, **{"cwd": ROOT, "env": env, "capture_output": True, "text": True, **options})


def run(program, *arguments, **options):
    """What it prints. It must succeed."""
    done = attempt(program, *arguments, **options)
    assert done.returncode == 0, f"{program}: {done.stdout}{done.stderr}"
    return done.stdout


def make_secrets(kind, path, *names):
    run(ROOT / "deploy/make-secrets", kind, path, *names)
    return path
