"""Deposition velocities on collectors, site by site and over the body."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from daq.analysis.collector.result import CollectorResult, Curve, Site, Velocity
from daq.presentation import drawing
from daq.presentation.content import Cell, Plate, Section, Table
from daq.presentation.estimate import Estimate
from daq.presentation.formatting import (
    DIAMETER,
    VELOCITY,
    flagged,
    remarks,
    short,
    shown,
    size_range,
)
from daq.presentation.plotting import Point, draw_points, drawable, log_axis, log_limits, reach
from daq.report.run import ReportedRun

_SITES_IN_A_FIGURE = 12
_METHOD = (
    "the count less the blank, over the collector's area and the time integral of the airborne "
    "concentration. Vertical bars are 95 % intervals and horizontal bars span the bin. An arrow is "
    "the upper limit of a count that cannot be told from the blank."
)


def _value(entry: Velocity) -> Estimate:
    if entry.upper_limit:
        return Estimate(upper=entry.upper_m_s)
    return Estimate(entry.velocity_m_s, entry.lower_m_s, entry.upper_m_s)


def points_of(bins: Sequence[Velocity]) -> list[Point]:
    """Velocity against size."""
    return drawable((Estimate(b.diameter_nm, b.lower_nm, b.upper_nm), _value(b)) for b in bins)


def collectors(run: ReportedRun) -> Section:
    """Of the stored result."""
    section, result = Section("Deposition on collectors"), run.collector
    if result is None:
        return section
    section.warnings += result.warnings
    simulated = run.simulated or result.simulated_table
    sites = [site for site in result.sites if points_of(site.bins)]
    for first in range(0, len(sites), _SITES_IN_A_FIGURE):
        some = sites[first : first + _SITES_IN_A_FIGURE]
        section.blocks.append(_sites_figure(result, some, simulated))
    if result.body and (points := points_of(result.body.bins)):
        figure, (axes,) = drawing.panels(drawing.ONE_COLUMN, 66)
        _scale(axes, points, 7)
        _draw(axes, result.body.bins, result.body.model, drawing.colour(0), 4)
        axes.set(xlabel=DIAMETER, ylabel=VELOCITY)
        drawing.legend_below(figure, axes)
        caption = (
            f"Deposition velocity over the whole body: the mean of {len(result.body.sites)} sites, "
            f"weighted by the area that each stands for. A site's velocity is {_METHOD}"
        )
        caption += " The model is the same mean of the sites' models." * bool(result.body.model)
        section.blocks.append(drawing.finish(figure, "collector-body", caption, simulated))
    section.blocks += _tables(result, simulated)
    return section


def _scale(axes: Axes, points: list[Point], most: int) -> None:
    sizes = log_limits([end for x, _ in points for end in (x.lower, x.upper)], 1.2)
    log_axis(axes, "x", sizes, most)
    log_axis(axes, "y", log_limits(reach(y for _, y in points), 2.5), 7, minor=most > 4)


def _draw(
    axes: Axes, bins: Sequence[Velocity], model: Curve | None, colour: str, size: float
) -> None:
    draw_points(axes, points_of(bins), colour, label="measured", size=size)
    if model:
        velocity = np.maximum(np.array(model.velocity_m_s, np.float64), 1e-30)
        axes.plot(model.diameter_nm, velocity, "k", lw=0.8, label="three-layer model")


def _sites_figure(result: CollectorResult, sites: list[Site], simulated: bool) -> Plate:
    columns = min(len(sites), 5 if len(sites) in (5, 10) else 3 if len(sites) in (6, 9) else 4)
    rows = math.ceil(len(sites) / columns)
    width = drawing.ONE_COLUMN if columns == 1 else drawing.TWO_COLUMNS
    figure, grid = drawing.panels(width, 16 + 46 * rows, rows, columns)
    everything = [point for site in result.sites for point in points_of(site.bins)]
    for index, (axes, site) in enumerate(zip(grid, sites, strict=False)):
        _scale(axes, everything, 3)
        _draw(axes, site.bins, site.model, drawing.colour(site.heated), 2.8)
        about = [] if site.tilt_deg is None else [f"tilt {site.tilt_deg:.0f}°"]
        if site.heated:
            celsius = site.surface_temperature_c
            about.append("heated" if celsius is None else f"heated, {celsius:.0f} °C")
        name = short(site.name, 90 // max(columns, 2))
        axes.set_title(f"{drawing.letter(index)} {name}\n{', '.join(about)}".strip(), size=7.5)
        axes.tick_params(labelleft=index % columns == 0, labelbottom=index + columns >= len(sites))
    for axes in grid[len(sites) :]:
        axes.remove()
    figure.supxlabel(DIAMETER, size=8)
    figure.supylabel(VELOCITY, size=8)
    caption = f"Deposition velocity at each site (points): {_METHOD}"
    if frictions := [f for f in result.friction if f.velocity_m_s is not None]:
        given = " and ".join(
            f"{shown(Estimate(f.velocity_m_s, f.lower_m_s, f.upper_m_s))} m s⁻¹ at the "
            f"{'heated' if f.heated else 'unheated'} sites ({'fitted' if f.fitted else 'given'})"
            for f in frictions
        )
        caption += (
            " Lines are the three-layer model for the site's tilt (0° faces up) and temperature, "
            f"particles of {result.effective_density_g_cm3:.3g} g cm⁻³ and a friction velocity of "
            f"{given}."
        )
    return drawing.finish(figure, "collector-sites", caption, simulated)


def _row(entry: Velocity) -> tuple[Cell, ...]:
    return _value(entry), entry.model_m_s, remarks(entry.reason, flagged(entry.flags))


def _tables(result: CollectorResult, simulated: bool) -> list[Table]:
    reasons = {friction.heated: friction.reason for friction in result.friction}
    sites = [
        (
            *(s.name, s.area_cm2, s.tilt_deg, s.surface_temperature_c, s.air_temperature_c),
            *(s.body_share, sum(b.count or 0 for b in s.bins), s.friction_velocity_m_s),
            remarks(s.model_reason, reasons.get(s.heated)),
        )
        for s in result.sites
    ]
    bins = [
        (
            s.name,
            size_range(b.lower_nm, b.upper_nm),
            b.count,
            b.blank_count,
            b.exposure_s_cm3,
            *_row(b),
        )
        for s in result.sites
        for b in s.bins
    ]
    outcome = (VELOCITY, "Model (m s⁻¹)", "Remarks")
    place = ("Site", "Area (cm²)", "Tilt (°)", "Surface (°C)", "Air (°C)", "Share of the body")
    tables = [
        Table(
            "collector-sites",
            f"The collectors. Field blanks: {len(result.blanks)}.",
            (*place, "Particles", "Friction velocity (m s⁻¹)", "Remarks"),
            sites,
            simulated,
        ),
        Table(
            "collector-velocities",
            "Deposition velocity by site and size, with 95 % intervals.",
            ("Site", "Bin (nm)", "Count", "Blank", "Exposure (s cm⁻³)", *outcome),
            bins,
            simulated,
            folded=True,
        ),
    ]
    if result.body:
        body = [(size_range(b.lower_nm, b.upper_nm), *_row(b)) for b in result.body.bins]
        caption = "Deposition velocity over the whole body, with 95 % intervals."
        tables.insert(0, Table("collector-body", caption, ("Bin (nm)", *outcome), body, simulated))
    return tables
