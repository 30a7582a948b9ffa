"""The figures of decays: the fits, the loss rates and the deposition velocities."""

from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from daq.analysis.decay.result import DecayPeriod, DecayResult
from daq.analysis.decay.tables import corrected_of, size_of, total_of, velocity_of, wall_of
from daq.presentation import drawing
from daq.presentation.content import Plate
from daq.presentation.estimate import Estimate
from daq.presentation.formatting import (
    DIAMETER,
    VELOCITY,
    flagged,
    number,
    remarks,
    shown,
    size_range,
)
from daq.presentation.plotting import Point, draw_points, drawable, log_axis, log_limits, reach
from daq.presentation.times import local_time

_MOST_DRAWN = 4


def velocities(decay: DecayPeriod) -> list[Point]:
    """Give the deposition velocity against diameter."""
    return drawable((size_of(band), velocity_of(band)) for band in decay.bands)


def total_rates(decay: DecayPeriod) -> list[Point]:
    """Give the total loss rate against diameter."""
    return drawable((size_of(band), total_of(band)) for band in decay.bands)


def figures(result: DecayResult, zone: tzinfo) -> list[Plate]:
    """Draw the longest few decays with their fits, and their deposition velocities."""
    fitted = [(n, decay) for n, decay in enumerate(result.decays, 1) if total_rates(decay)]
    longest = sorted(fitted, key=lambda pair: -pair[1].scans)[:_MOST_DRAWN]
    remark = ""
    if len(longest) < len(fitted):
        remark = f" The {len(longest)} longest of {len(fitted)} decays are drawn."
    plates = []
    for index, decay in sorted(longest, key=lambda pair: pair[0]):
        plate = _decay_figure(result, zone, index, decay)
        plates.append(replace(plate, caption=plate.caption + remark))
        if velocities(decay):
            plates.append(_velocity_figure(result, index, decay))
    return plates


def _draw_series(axes: Axes, decay: DecayPeriod) -> None:
    bands = [band for band in decay.bands if band.series.fitted_cm3]
    seen = [
        v
        for b in bands
        for v, used in zip(b.series.measured_cm3, b.series.used, strict=True)
        if used
    ]
    log_axis(axes, "y", log_limits([*seen, max(max(b.series.measured_cm3) for b in bands)], 2, 6))
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(bands)))
    for index, (band, shade) in enumerate(zip(bands, shades, strict=True)):
        series = band.series
        hours, used = np.array(series.elapsed_h), np.array(series.used)
        measured = np.where(np.array(series.measured_cm3) > 0, series.measured_cm3, np.nan)
        look: dict[str, Any] = {"color": shade, "ls": "", "ms": 2.2 if len(hours) > 60 else 3}
        label = f"{size_range(band.lower_nm, band.upper_nm)} nm"
        shape = drawing.marker(index)
        axes.plot(hours[used], measured[used], marker=shape, mew=0, label=label, **look)
        axes.plot(hours[~used], measured[~used], marker="x", mew=0.5, **look)
        fitted = slice(0, int(np.flatnonzero(used).max(initial=0)) + 1)
        axes.plot(hours[fitted], series.fitted_cm3[fitted], color="black", lw=0.6, zorder=3)
    axes.plot([], [], color="black", lw=0.6, label="fit")
    if not all(used for band in bands for used in band.series.used):
        axes.plot([], [], "x", color=drawing.GREY, ms=2.5, mew=0.5, label="not fitted")
    axes.set(xlabel="Time since the start of the decay (h)", ylabel="Number concentration (cm⁻³)")
    axes.set_xlim(left=0)


def _size_axis(axes: Axes, points: list[Point]) -> None:
    log_axis(axes, "x", log_limits([end for x, _ in points for end in (x.lower, x.upper)], 1.2))
    axes.set_xlabel(DIAMETER)


def _decay_figure(result: DecayResult, zone: tzinfo, index: int, decay: DecayPeriod) -> Plate:
    figure, (left, right) = drawing.panels(drawing.TWO_COLUMNS, 82, columns=2)
    _draw_series(left, decay)
    total = total_rates(decay)
    wall = drawable((size_of(band), wall_of(band)) for band in decay.bands)
    rest = wall or drawable(
        (Estimate(band.diameter_nm and band.diameter_nm * 1.08), corrected_of(band))
        for band in decay.bands
    )
    _size_axis(right, total)
    ends = [*reach(y for _, y in total + rest), decay.air_change_per_h]
    ends += decay.friction.curve.wall_loss_rate_per_h if decay.friction.curve else []
    log_axis(right, "y", log_limits(ends))
    draw_points(right, total, drawing.colour(0), "o", "total")
    label = "to the walls" if wall else "without coagulation"
    draw_points(right, rest, drawing.colour(1), "s", label, hollow=not wall, size=3.2)
    if decay.air_change_per_h:
        right.axhline(decay.air_change_per_h, color=drawing.GREY, ls=":", label="air change")
    if curve := decay.friction.curve:
        right.plot(curve.diameter_nm, curve.wall_loss_rate_per_h, "k", lw=0.8, label="wall model")
    right.set_ylabel("Loss rate (h⁻¹)")
    for panel, (axes, columns) in enumerate(((left, 3), (right, 2))):
        axes.set_title(drawing.letter(panel))
        scale = 1.6 if axes is left else 1
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, markerscale=scale
        )
    caption = (
        f"Decay {index}, {local_time(decay.start, zone)} to {local_time(decay.end, zone)} "
        f"({decay.scans} scans). "
        "(a) Number concentration in each size band, with its fit. Crosses are spikes, and scans "
        "after the counts ran out; zeros and bands without a fit are not drawn. (b) First-order "
        "loss rates. Vertical bars are 95 % intervals; horizontal bars span the band. "
    )
    if wall:
        caption += "The loss to the walls is the total less coagulation and air change. "
    else:
        caption += "Open squares are moved to the right for clarity. "
    if any(y.value is None for _, y in rest):
        caption += "Arrows are upper limits."
    return drawing.finish(figure, f"decay-{index}", caption.strip(), result.simulated)


def _velocity_figure(result: DecayResult, index: int, decay: DecayPeriod) -> Plate:
    figure, (axes,) = drawing.panels(drawing.ONE_COLUMN, 66)
    points, friction = velocities(decay), decay.friction
    _size_axis(axes, points)
    curve = friction.curve
    modelled = curve.deposition_velocity_m_s if curve else []
    log_axis(axes, "y", log_limits([*reach(y for _, y in points), *modelled]))
    draw_points(axes, points, drawing.colour(0), label="measured")
    caption = (
        f"Deposition velocity in decay {index}: the wall loss rate times the chamber's volume "
        f"({shown(result.volume_m3)} m³) over its surface ({shown(result.surface_m2)} m²). "
        "Vertical bars are 95 % intervals, horizontal bars span the band, and an arrow is an upper "
        "limit. "
    )
    if curve and friction.velocity_m_s:
        label = f"model, u* = {number(friction.velocity_m_s, 2)} m s⁻¹"
        axes.plot(curve.diameter_nm, modelled, color="black", label=label)
        band = (curve.deposition_velocity_lower_m_s, curve.deposition_velocity_upper_m_s)
        axes.fill_between(curve.diameter_nm, *band, color="black", alpha=0.13, lw=0)
        caption += (
            "The line is the model of Lai and Nazaroff (2000) for smooth walls and particles of "
            f"{result.effective_density_g_cm3:.3g} g cm⁻³, at the friction velocity u* that "
            "fits these points best: "
            f"{shown(Estimate.of(friction.velocity_m_s, friction.interval_m_s))} m s⁻¹. "
            f"The shade spans that interval. {remarks(flagged(friction.flags))}"
        )
    else:
        caption += remarks("No friction velocity was fitted, so no model is drawn", friction.reason)
    axes.set_ylabel(VELOCITY)
    drawing.legend_below(figure, axes)
    return drawing.finish(figure, f"deposition-velocity-{index}", caption.strip(), result.simulated)
