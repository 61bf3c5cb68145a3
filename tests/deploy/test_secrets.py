import stat

import pytest

from tests.deploy.tools import ROOT, attempt, make_secrets


def test_every_secret_is_new_long_and_private(tmp_path):
    files = [make_secrets("compose", tmp_path / name) for name in "ab"]
    values = [line.split("=")[1] for path in files for line in path.read_text().splitlines()]
    folder = make_secrets("kubernetes", tmp_path / "k")
    values += [path.read_text() for path in [*folder.glob("orplan-tokens/*"), folder / "orplan-grafana/password"]]
    assert len(set(values)) == len(values) == 16
    assert all(len(value) == 48 for value in values)
    assert not any(stat.S_IMODE(path.stat().st_mode) & 0o077 for path in tmp_path.rglob("*"))


@pytest.mark.parametrize("kind", ["compose", "kubernetes"])
def test_secrets_are_never_replaced(tmp_path, kind):
    (tmp_path / "held").write_text("the database's password")
    done = attempt(ROOT / "deploy/make-secrets", kind, tmp_path / "held")
    assert done.returncode == 2
    assert "exists already" in done.stderr
    assert (tmp_path / "held").read_text() == "the database's password"
