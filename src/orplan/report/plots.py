"""Line, scatter and bar charts for the studies. Series differ in shape as well as in colour."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from markupsafe import Markup

from orplan.report import svg

_COLOURS = (svg.BLUE, "#c25e00", "#1b7f5c", "#8e4a9e", "#59636e", svg.RED)
_MARKS = ("●", "■", "▲", "◆", "▼", "✚")
_WIDTH, _HEIGHT = 720, 380
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 700, 36, 330


class Series(NamedTuple):
    name: str
    points: Sequence[tuple[float, float]]
    whiskers: Sequence[tuple[float, float]] = ()
    """For each point, the low and the high end of an upright line through it."""


class _Axis(NamedTuple):
    ticks: Sequence[float]
    start: float
    end: float

    def at(self, value: float) -> float:
        return self.start + (self.end - self.start) * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])


def line_chart(series: Sequence[Series], *, title: str, x_label: str, y_label: str, diagonal: bool = False) -> Markup:
    return _points(series, title, x_label, y_label, diagonal, joined=True)


def scatter_chart(
    series: Sequence[Series], *, title: str, x_label: str, y_label: str, diagonal: bool = False
) -> Markup:
    return _points(series, title, x_label, y_label, diagonal, joined=False)


def bar_chart(categories: Sequence[str], series: Mapping[str, Sequence[float]], *, title: str, y_label: str) -> Markup:
    values = [0, *(value for row in series.values() for value in row)]
    y = _Axis(svg.ticks(min(values), 1.1 * max(values)), _BOTTOM, _TOP)
    group = (_RIGHT - _LEFT) / max(len(categories), 1)
    bar = min(0.8 * group / max(len(series), 1), 60)
    parts = list(_frame(title, y, y_label))
    for index, category in enumerate(categories):
        middle = _LEFT + (index + 0.5) * group
        parts.append(svg.text(middle, _BOTTOM + 18, category, font_size=min(12, 1.8 * group / max(len(category), 1))))
        for number, row in enumerate(series.values()):
            x, value = middle + (number - len(series) / 2) * bar, row[index]
            top, bottom = sorted((y.at(value), y.at(0)))
            parts.append(svg.tag("rect", x=x, y=top, width=0.92 * bar, height=bottom - top, fill=_colour(number)))
            if bar >= 24:
                parts.append(svg.text(x + 0.46 * bar, top - 4, f"{round(value, 2):g}", font_size=11))
            if len(series) > 1 and bottom - top > 16:
                parts.append(svg.text(x + 0.46 * bar, bottom - 4, _mark(number), fill="#fff"))
    return _figure(title, parts, series)


def _points(series: Sequence[Series], title: str, x_label: str, y_label: str, diagonal: bool, joined: bool) -> Markup:
    xs, ys = ([point[side] for one in series for point in one.points] or [0] for side in (0, 1))
    ys = [0, *ys, *(end for one in series for whisker in one.whiskers for end in whisker)]
    if diagonal:
        xs = ys = xs + ys
    x = _Axis(svg.ticks(min(xs), max(xs)), _LEFT, _RIGHT)
    y = _Axis(svg.ticks(min(ys), max(ys)), _BOTTOM, _TOP)
    parts = [*_frame(title, y, y_label), svg.text((_LEFT + _RIGHT) / 2, _BOTTOM + 38, x_label)]
    parts += [svg.text(x.at(tick), _BOTTOM + 18, f"{tick:g}") for tick in x.ticks]
    if diagonal:
        parts.append(svg.line(_LEFT, _BOTTOM, _RIGHT, _TOP, stroke_dasharray="5 4"))
    for number, one in enumerate(series):
        points = [(x.at(across), y.at(up)) for across, up in one.points]
        for (across, _), (low, high) in zip(points, one.whiskers, strict=False):
            parts.append(svg.line(across, y.at(low), across, y.at(high), _colour(number), stroke_opacity=0.6))
        if joined:
            parts.append(svg.polyline(points, _colour(number)))
        marked = points[:: len(points) // 30 + 1] if joined else points
        parts += [svg.text(across, up + 4, _mark(number), fill=_colour(number)) for across, up in marked]
    return _figure(title, parts, [one.name for one in series])


def _frame(title: str, y: _Axis, y_label: str) -> Iterator[Markup]:
    yield svg.text(_LEFT, 18, title, "start", font_size=14, font_weight="bold")
    yield svg.text(0, 0, y_label, transform=f"translate(16 {(_TOP + _BOTTOM) / 2:g}) rotate(-90)")
    for tick in y.ticks:
        yield svg.line(_LEFT, y.at(tick), _RIGHT, y.at(tick), stroke_opacity=1 if tick == 0 else 0.3)
        yield svg.text(_LEFT - 8, y.at(tick) + 4, f"{tick:g}", "end")


def _figure(title: str, parts: list[Markup], names: Iterable[str]) -> Markup:
    x, y = _LEFT, _HEIGHT + 8
    for number, name in enumerate(names):
        width = 36 + 7 * len(name)
        if x > _LEFT and x + width > _WIDTH:
            x, y = _LEFT, y + 18
        parts += [svg.text(x, y, _mark(number), "start", _colour(number)), svg.text(x + 16, y, name, "start")]
        x += width
    return svg.figure(title, _WIDTH, y + 10, parts, "chart plot")


def _colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def _mark(number: int) -> str:
    return _MARKS[(number + number // len(_MARKS)) % len(_MARKS)]
