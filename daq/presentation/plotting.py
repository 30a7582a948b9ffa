"""Logarithmic axes, and measured points with their intervals and limits."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import NullFormatter

from daq.presentation.estimate import Estimate
from daq.presentation.formatting import power_of_ten

Point = tuple[Estimate, Estimate]
_ARROW_PT = 11


def log_ticks(lower: float, upper: float, most: int = 7) -> tuple[list[float], list[str]]:
    """At most about `most` round values, as plain numbers unless those would be long."""
    decades = range(math.floor(math.log10(lower)), math.ceil(math.log10(upper)) + 1)
    ticks: list[tuple[float, int]] = []
    for steps in ((1, 1.5, 2, 3, 4, 6), (1, 2, 5), (1, 3), (1,)):
        ticks = [(s, e) for e in decades for s in steps if 0.999 * lower <= s * 10.0**e <= upper]
        plain = all(-3 <= e <= 4 for _, e in ticks)
        if len(ticks) <= (most if plain or steps == (1,) else 3):
            break
    ticks = ticks[:: math.ceil(len(ticks) / most) or 1]
    values = [s * 10.0**e for s, e in ticks]
    if plain:
        return values, [f"{value:g}" for value in values]
    return values, [("" if s == 1 else f"{s:g}×") + power_of_ten(e) for s, e in ticks]


def minor_ticks(lower: float, upper: float) -> list[float]:
    """2 to 9 of each decade, unless they would crowd."""
    decades = range(math.floor(math.log10(lower)), math.ceil(math.log10(upper)))
    ticks = [s * 10.0**e for e in decades for s in range(1, 10) if lower <= s * 10.0**e <= upper]
    return ticks if len(ticks) < 60 else []


def label_log(axis: Axis, lower: float, upper: float, most: int = 7, minor: bool = True) -> None:
    """Ticks for an axis that is logarithmic already."""
    axis.set_ticks(*log_ticks(lower, upper * 1.001, most))
    axis.set_ticks(minor_ticks(lower, upper) if minor else [], minor=True)
    axis.set_minor_formatter(NullFormatter())


def log_axis(
    axes: Axes, which: Literal["x", "y"], limits: tuple[float, float], most: int = 7, **ticks: bool
) -> None:
    """Make an axis logarithmic."""
    axes.set(**{f"{which}scale": "log"})
    axes.set(**{f"{which}lim": limits})
    label_log(axes.xaxis if which == "x" else axes.yaxis, *limits, most, **ticks)


def log_limits(
    values: Iterable[float | None], margin: float = 1.5, decades: float = 8
) -> tuple[float, float]:
    """Around the positive values, but no further than `decades` below the largest."""
    positive = [v for v in values if v is not None and 0 < v < math.inf] or [1.0]
    return max(min(positive), max(positive) / 10**decades) / margin, max(positive) * margin


def reach(values: Iterable[Estimate]) -> list[float]:
    """What a logarithmic axis must hold: each value, most of its bar, a limit's arrow."""
    ends: list[float | None] = []
    for v in values:
        if v.value is None:
            ends += [v.upper, v.upper and v.upper / 2, v.lower, v.lower and v.lower * 2]
        else:
            ends += [v.value, v.upper, v.lower and v.lower > 0 and max(v.lower, v.value / 10)]
    return [end for end in ends if end and end > 0]


def drawable(points: Iterable[Point]) -> list[Point]:
    """Those with a place on the x axis, and a value or a limit."""
    return [(x, y) for x, y in points if x.value is not None and not y.is_empty]


def draw_points(
    axes: Axes,
    points: Sequence[Point],
    colour: str,
    marker: str = "o",
    label: str | None = None,
    hollow: bool = False,
    size: float = 4,
) -> None:
    """Set the scales and limits first. A limit is a short bar with an arrow."""
    bottom = axes.get_ylim()[0]
    logarithmic = axes.get_yscale() == "log"
    dots: list[tuple[float, float]] = []
    bars: list[tuple[float, float]] = []
    gap = (math.nan, math.nan)
    for x, y in points:
        if x.value is None:
            continue
        if y.value is None or (logarithmic and y.value <= 0):
            level = y.lower if y.upper is None else y.upper
            if level is None or (logarithmic and level <= 0):
                continue
            _arrow(axes, x.value, level, -1 if y.upper is not None else 1, colour)
        else:
            level = y.value
            dots.append((x.value, level))
            if y.lower is not None and y.upper is not None:
                bars += [(x.value, max(y.lower, bottom)), (x.value, y.upper), gap]
        if x.lower is not None and x.upper is not None:
            bars += [(max(x.lower, axes.get_xlim()[0]), level), (x.upper, level), gap]
    axes.plot(*np.reshape(bars, (-1, 2)).T, color=colour, lw=0.7, solid_capstyle="butt", zorder=3)
    look: dict[str, Any] = {"marker": marker, "ms": size, "mfc": "white" if hollow else colour}
    axes.plot(*np.reshape(dots, (-1, 2)).T, ls="", color=colour, label=label, zorder=4, **look)


def _arrow(axes: Axes, x: float, y: float, direction: int, colour: str) -> None:
    tip = direction * _ARROW_PT
    head = tip - direction * 3
    shape = [(-2.5, 0), (2.5, 0), (0, 0), (0, tip), (-1.7, head), (0, tip), (1.7, head)]
    look: dict[str, Any] = {"marker": shape, "ms": 2 * _ARROW_PT, "mfc": "none", "mew": 0.8}
    inside = all(a <= v <= b for v, (a, b) in ((x, axes.get_xlim()), (y, axes.get_ylim())))
    axes.plot([x], [y], ls="", color=colour, zorder=4, clip_on=not inside, in_layout=False, **look)
