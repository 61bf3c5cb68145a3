from datetime import time

import pytest

from orplan.domain import Block
from tests.files.tables import errors, read, warnings
from tests.tiny import MONDAY, day


def test_dated_blocks_set_the_horizon():
    department = read(blocks="Date,Theatre,From,To\n2027-01-04,OR1,8:30,1 pm\n2027-01-13,OR1,22:00,02:00")
    assert department.blocks == (Block(MONDAY, "OR1", 270, time(8, 30)), Block(day(9), "OR1", 240, time(22)))
    assert (department.start, department.days) == (MONDAY, 10)


def test_a_roster_repeats_and_a_dated_row_takes_its_place():
    table = """date,weekday,week,room,minutes
    ,Mon,,OR1,450
    ,Fridays,Week 2,OR1,300
    2027-01-11,,,OR1,closed
    2027-01-18,,,OR1,200"""
    blocks = read("start = 2027-01-04", blocks=table).blocks
    expected = [(day(0), 450), (day(11), 300), (day(14), 200), (day(21), 450), (day(25), 300)]
    assert [(block.date, block.minutes) for block in blocks] == expected
    assert "`start` is needed" in errors(blocks=table)


def test_without_a_start_a_roster_begins_on_the_coming_monday(monkeypatch):
    monkeypatch.setenv("ORPLAN_TODAY", "2026-12-30")
    assert read(blocks="weekday,room,minutes\nTue,OR1,450").start == MONDAY


@pytest.mark.parametrize(
    ("cell", "surgeons"),
    [
        ("A B", {"A", "B"}),
        ("Anna van Dijk", {"Anna van Dijk"}),
        ("A anna van dijk", {"A", "Anna van Dijk"}),
        ("Jo Bloggs; A", {"Jo Bloggs", "A"}),
        ("Jo Bloggs|", {"Jo Bloggs"}),
        ("Open", set()),
    ],
)
def test_names_with_spaces(cell, surgeons):
    department = read(
        waiting_list="patient_id,surgeon,procedure\n1,Anna van Dijk,hernia\n2,A,hernia",
        blocks=f"date,room,minutes,surgeons\n2027-01-04,OR1,450,{cell}",
    )
    assert department.blocks[0].surgeons == surgeons


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2027-01-04,OR1,200\n2027-01-04,or1,200", 'row 3, column room: "OR1" has a block that day in row 2'),
        ("2027-01-04,OR1,8", 'row 2, column minutes: "8" is outside 15 to 1,440 minutes'),
        ("2027-01-04,OR1,200\n2029-01-04,OR1,200", "more than 366 days"),
    ],
)
def test_bad_blocks(rows, cause):
    assert cause in errors(blocks=f"date,room,minutes\n{rows}")


def test_blocks_outside_the_horizon_are_counted():
    table = "date,room,minutes\n2027-01-04,OR1,200\n2027-03-04,OR1,200"
    assert "1 of the dated rows lie outside" in warnings("days = 7", blocks=table)


def test_a_closure_that_closes_nothing_is_warned_of():
    roster = "date,weekday,room,minutes\n,Mon,Theatre 1,450\n"
    assert not warnings("start = 2027-01-04", blocks=roster + "2027-01-11,,theatre 1,closed")
    for slip in ("2027-01-11,,Theatre1,closed", "2027-01-12,,Theatre 1,closed"):
        assert "row 3, column room: this closes nothing" in warnings("start = 2027-01-04", blocks=roster + slip)


def test_an_afternoon_on_the_twelve_hour_clock_is_not_a_night():
    assert "row 2, column To: this makes 20 hours" in errors(blocks="Date,Theatre,From,To\n2027-01-04,OR1,8:30,4:30")
