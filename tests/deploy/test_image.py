"""The Dockerfile and its scripts. Building the image takes minutes, so no test does: see docs/operations.md."""

import importlib.util
import re
import shutil
import tomllib

from orplan_cli.processes import free_port
from tests.deploy.tools import ROOT, attempt, run

DOCKERFILE = (ROOT / "Dockerfile").read_text()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_hadolint_finds_nothing():
    assert run("hadolint", "Dockerfile") == ""


def test_the_build_is_given_all_that_it_copies_and_nothing_else():
    lines = re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.MULTILINE)
    copied = {source.rstrip("/") for line in lines for source in line.split()}
    ignore = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert ignore[0] == "*"
    assert copied == {line[1:] for line in ignore if line.startswith("!")}
    assert all((ROOT / source).exists() for source in copied)
    assert {path.split("/")[0] for path in PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]} <= copied


def test_it_compiles_the_kernels_and_ends_as_a_numbered_user():
    assert importlib.util.find_spec(re.search(r"python -m (orplan\S+)", DOCKERFILE)[1])
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == ["10001:10001"]


def test_every_manifest_names_this_release():
    files = [ROOT / "docker-compose.yml", ROOT / "makefiles/deploy.mk", *ROOT.glob("k8s/**/kustomization.yaml")]
    tags = {tag for path in files for tag in re.findall(r"orplan(?::|, newTag: )(\d[\d.]*)", path.read_text())}
    assert tags == {PROJECT["project"]["version"]}


def start(tmp_path, cache, *command):
    for name in ("bin", "kernels/search"):
        (tmp_path / name).mkdir(parents=True, exist_ok=True)
    (tmp_path / "kernels/search/kernel.nbi").write_text("compiled")
    script = shutil.copy(ROOT / "deploy/image/orplan-start", tmp_path / "bin")
    return attempt(script, *command, env={"NUMBA_CACHE_DIR": str(cache)})


def test_the_entry_point_puts_the_kernels_where_numba_may_write_also_after_a_restart(tmp_path):
    for _ in range(2):
        done = start(tmp_path, tmp_path / "cache", "cat", tmp_path / "cache/search/kernel.nbi")
        assert (done.returncode, done.stdout, done.stderr) == (0, "compiled", "")


def test_with_nowhere_to_write_it_warns_and_carries_on(tmp_path):
    (tmp_path / "file").touch()
    done = start(tmp_path, tmp_path / "file/cache", "sh", "-c", "exit 7")
    assert done.returncode == 7
    assert "will be compiled again" in done.stderr


def test_the_probe_fails_where_nothing_listens():
    done = attempt("orplan-probe", str(free_port()), "/readyz")
    assert done.returncode == 1
    assert "refused" in done.stderr
