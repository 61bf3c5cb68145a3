import json
import signal
import subprocess
import sys
from typing import get_args

import pytest

from orplan.domain import Priority, Strategy, WardModel
from orplan.files.example import write_example
from orplan.files.write import write_department
from orplan_cli import options
from orplan_cli.main import main
from tests.tiny import hernia, tiny


@pytest.fixture
def folder(tmp_path):
    write_department(tiny(arrivals=(hernia("a1", "B", priority=Priority.SOON),)), tmp_path / "tiny")
    return tmp_path / "tiny"


def orplan(*arguments):
    return main(list(map(str, arguments)))


def hand_made(folder, *rows):
    path = folder.parent / "mine.csv"
    path.write_text("\n".join(["patient_id,date,room", *rows]))
    return path


def test_plan_writes_a_schedule_that_verify_passes(folder, tmp_path, capsys):
    out = tmp_path / "out"
    assert orplan("plan", folder, "--out", out, "--iterations", 20_000, "--include-arrivals") == 0
    printed = capsys.readouterr()
    assert "6 scheduled, 0 waiting" in printed.out
    assert str(out / "report.html") in printed.out
    assert "Planning 6 patients" in printed.err
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["scheduled"], summary["faults"]) == (6, [])
    assert summary.keys() >= {"status", "lower_bound", "seconds"}
    assert orplan("verify", folder, out / "schedule.csv", "--include-arrivals") == 0
    assert "Monte Carlo, 1,000 runs" in capsys.readouterr().out


def test_verify_exits_1_on_a_broken_rule_and_can_write_a_report(folder, tmp_path, capsys):
    schedule = hand_made(folder, "c1,2027-01-07,OR1", "c2,2027-01-08,OR1")
    assert orplan("verify", folder, schedule, "--out", tmp_path / "out") == 1
    assert "fault: Fri 8 Jan: the risk that the ward needs more than its 1 bed is 50%" in capsys.readouterr().out
    assert "2 faults" in (tmp_path / "out" / "report.html").read_text()
    assert orplan("verify", folder, schedule, "--ward-model", "peak") == 0
    assert "warning: Fri 8 Jan" in capsys.readouterr().out
    assert orplan("verify", folder, tmp_path / "out" / "schedule.csv", "--out", tmp_path / "out") == 2


def test_a_scheduled_arrival_is_semi_acute_unless_known_in_advance(folder):
    schedule = hand_made(folder, "h1,2027-01-04,OR1", "a1,2027-01-04,OR1")
    assert orplan("verify", folder, schedule) == 0
    assert orplan("verify", folder, schedule, "--include-arrivals") == 1


def test_bad_input_exits_2(folder, tmp_path, capsys):
    assert orplan("plan", tmp_path / "missing", "--out", tmp_path / "out") == 2
    assert not (tmp_path / "out").exists()
    assert orplan("plan", folder, "--out", folder / "blocks.csv") == 2
    assert orplan("verify", folder, hand_made(folder, "h1,someday,OR1")) == 2
    assert "error: mine.csv, row 2, column date" in capsys.readouterr().err
    assert orplan() == 2


@pytest.mark.parametrize(
    "option", ["--time-limit=0", "--time-limit=nan", "--iterations=x", "--seed=-1", "--strategy=x"]
)
def test_a_bad_option_exits_2(folder, option, capsys):
    with pytest.raises(SystemExit, match="2"):
        orplan("plan", folder, "--out", folder / "out", option)
    assert f"argument {option.partition('=')[0]}" in capsys.readouterr().err


def test_the_choices_are_those_of_the_settings():
    assert (get_args(WardModel), get_args(Strategy)) == (options.WARD_MODELS, options.STRATEGIES)


def test_ctrl_c_writes_the_best_schedule_so_far(tmp_path):
    write_example(tmp_path / "example")
    command = [sys.executable, "-m", "orplan_cli", "plan", tmp_path / "example", "--out", tmp_path, "--time-limit=600"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("objective" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["status"], summary["faults"]) == ("interrupted", [])
    assert summary["scheduled"] > 0
