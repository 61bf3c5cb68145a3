"""SVG elements with presentation attributes only, so that a strict content security policy lets them through."""

import math
from collections.abc import Iterable

from markupsafe import Markup, escape

INK = "currentColor"
BLUE = "#1f5f9e"
PALE_BLUE = "#b7d0e8"
AMBER = "#9a5b00"
RED = "#b3261e"
GREY = "#8a94a0"


def tag(name: str, *children: str, **attributes: str | float) -> Markup:
    """Children and values are escaped unless they are Markup. `_` in a name stands for `-`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value) if isinstance(value, str) else f"{round(value, 2):g}"}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{pairs}>{''.join(map(escape, children))}</{name}>")


def figure(title: str, width: float, height: float, parts: Iterable[str], kind: str, **attributes: str) -> Markup:
    box = f"0 0 {width:g} {height:g}"
    return tag("svg", *parts, viewBox=box, role="img", aria_label=title, class_=kind, font_size=12, **attributes)


def text(x: float, y: float, words: str, anchor: str = "middle", fill: str = INK, **attributes: str | float) -> Markup:
    return tag("text", words, x=x, y=y, text_anchor=anchor, fill=fill, **attributes)


def line(x1: float, y1: float, x2: float, y2: float, stroke: str = GREY, **attributes: str | float) -> Markup:
    return tag("line", x1=x1, y1=y1, x2=x2, y2=y2, stroke=stroke, **attributes)


def polyline(points: Iterable[tuple[float, float]], stroke: str, **attributes: str | float) -> Markup:
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return tag("polyline", points=path, fill="none", stroke=stroke, stroke_width=2, **attributes)


def ticks(low: float, high: float, least_step: float = 0) -> list[float]:
    """Round values, a handful of them, from at or below `low` to at or above `high`."""
    span = (high - low) or abs(high) or 1
    power = 10.0 ** math.floor(math.log10(span / 6))
    step = max(least_step, next(power * factor for factor in (1, 2, 5, 10, 20) if span / (power * factor) <= 7))
    first = math.floor(low / step + 1e-9)
    return [round(index * step, 12) for index in range(first, max(math.ceil(high / step - 1e-9), first + 1) + 1)]
