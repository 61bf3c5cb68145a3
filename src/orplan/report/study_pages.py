"""A backtest and a what-if as pages with charts, and as files for other programs."""

import json
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path

from orplan.files.write import csv_bytes
from orplan.report import page, plots
from orplan.report.study_tables import backtest_tables, backtest_title, what_if_table
from orplan.studies.backtest import Backtest
from orplan.studies.what_if import Row

FEWEST_LISTS_CHARTED = 10
_BARS = 20
_CSV_COLUMNS = [column.name for column in fields(Row) if column.name not in ("ward", "icu", "patients_by_day")]


def backtest_html(result: Backtest, name: str = "") -> str:
    series = [
        plots.Series(score.booking, [(100 * band.predicted, 100 * band.observed) for band in bands])
        for score in result.scores.bookings
        if score.booking in ("random", "optimiser")
        for bands in [[band for band in score.reliability if band.lists >= FEWEST_LISTS_CHARTED]]
    ]
    parts = [
        page.paragraph(backtest_title(result)),
        plots.line_chart(
            series, title="Did the risks come true?", x_label="Predicted, %", y_label="Overran, %", diagonal=True
        ),
        page.paragraph(
            "On the dashed line the predicted risk came true. Above it, lists overran more often than predicted. "
            f"Bands of fewer than {FEWEST_LISTS_CHARTED} lists are in the table only. "
            "“By chance” is how many points luck alone may put between predicted and observed, 19 times in 20."
        ),
    ]
    for table in backtest_tables(result.scores):
        parts += [page.heading(table.title), page.table(table.header, table.rows)]
    return page.page("Backtest", parts, subtitle=name)


def what_if_html(rows: Sequence[Row], name: str = "") -> str:
    table = what_if_table(rows)
    numbered = [(number, *row) for number, row in enumerate(table.rows)]
    parts = [page.paragraph(f"{table.title}."), page.table(("No.", *table.header), numbered)]
    for first in range(0, len(rows), _BARS):
        shown = rows[first : first + _BARS]
        # Labels fit under a few bars only; beyond that the table's numbers stand for them.
        is_short = len(shown) * max(len(row.label) for row in shown) <= 110
        names = [row.label if is_short else f"No. {first + number}" for number, row in enumerate(shown)]
        treated = {"Treated": [row.scheduled for row in shown]}
        overruns = {"Expected to overrun": [round(row.expected_overruns, 1) for row in shown]}
        parts.append(plots.bar_chart(names, treated, title="Patients treated", y_label="Patients"))
        parts.append(plots.bar_chart(names, overruns, title="Overtime", y_label="Lists"))
        if any(row.max_ward_risk is not None for row in shown):
            risks = {
                "Exact, on the worst day": [round(100 * (row.max_ward_risk or 0), 1) for row in shown],
                "Asked for": [0 if row.max_ward_risk is None else 100 * row.ward_risk_limit for row in shown],
            }
            parts.append(plots.bar_chart(names, risks, title="Risk of running out of ward beds", y_label="%"))
    return page.page("What if", parts, subtitle=name)


def write_backtest(result: Backtest, folder: Path, name: str = "") -> Path:
    (folder / "backtest.json").write_text(json.dumps(asdict(result), indent=2, default=str) + "\n", encoding="utf-8")
    path = folder / "backtest.html"
    path.write_text(backtest_html(result, name), encoding="utf-8")
    return path


def write_what_if(rows: Sequence[Row], folder: Path, name: str = "") -> Path:
    lines = ([getattr(row, name) for name in _CSV_COLUMNS] for row in rows)
    cells = ([round(cell, 4) if isinstance(cell, float) else cell for cell in line] for line in lines)
    (folder / "what-if.csv").write_bytes(csv_bytes(_CSV_COLUMNS, cells))
    path = folder / "what-if.html"
    path.write_text(what_if_html(rows, name), encoding="utf-8")
    return path
