"""Loss rates and deposition velocities from decays."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from daq.analysis.decay.result import DecayBand, DecayPeriod, DecayResult
from daq.presentation import drawing
from daq.presentation.content import Cell, Plate, Section, Table, Value
from daq.presentation.formatting import flagged, number, remarks, shown, size_range
from daq.presentation.plotting import Point, draw_points, drawable, log_axis, log_limits, reach
from daq.report.run import ReportedRun

VELOCITY = "Deposition velocity (m s⁻¹)"
DIAMETER = "Particle diameter (nm)"
_MOST_DRAWN = 4
_CHOSEN = {"search": "found by the search", "window": "a named window", "period": "as given"}


def _size(band: DecayBand) -> Value:
    return Value(band.diameter_nm, band.lower_nm, band.upper_nm)


def _total(band: DecayBand) -> Value:
    return Value.of(band.total_loss_rate_per_h, band.total_loss_rate_interval_per_h)


def _corrected(band: DecayBand) -> Value:
    return Value.of(band.corrected_loss_rate_per_h, band.corrected_loss_rate_interval_per_h)


def _wall(band: DecayBand) -> Value:
    """A rate whose interval reaches zero is only a limit."""
    interval = band.wall_loss_rate_interval_per_h
    return Value.of(band.wall_loss_rate_per_h if interval and interval[0] > 0 else None, interval)


def _velocity(band: DecayBand) -> Value:
    return Value.of(band.deposition_velocity_m_s, band.deposition_velocity_interval_m_s)


def velocities(decay: DecayPeriod) -> list[Point]:
    """Against size."""
    return drawable((_size(band), _velocity(band)) for band in decay.bands)


def total_rates(decay: DecayPeriod) -> list[Point]:
    """Against size."""
    return drawable((_size(band), _total(band)) for band in decay.bands)


def decays(run: ReportedRun) -> Section:
    """Figures of the longest few, and tables of all."""
    section, result = Section("Deposition from decays"), run.decay
    if result is None:
        return section
    section.warnings += [*result.warnings, *filter(None, [result.reason])]
    if not run.decay_is_stored:
        section.blocks.append("The run stores no decay analysis, so the default one was made.")
    fitted = [decay for decay in result.decays if total_rates(decay)]
    drawn = sorted(fitted, key=lambda decay: -decay.scans)[:_MOST_DRAWN]
    if len(drawn) < len(fitted):
        section.blocks.append(f"The {len(drawn)} longest of {len(fitted)} decays are drawn.")
    for index, decay in enumerate(result.decays, 1):
        if decay.reason:
            section.warnings.append(f"Decay {index}: {decay.reason}")
        if any(decay is one for one in drawn):
            section.blocks.append(_decay_figure(run, index, decay))
            if velocities(decay):
                section.blocks.append(_velocity_figure(run, result, index, decay))
            for note in dict.fromkeys(note for band in decay.bands for note in band.notes):
                sizes = [size_range(b.lower_nm, b.upper_nm) for b in decay.bands if note in b.notes]
                section.warnings.append(f"Decay {index}, {', '.join(sizes)} nm: {note}")
    if result.decays:
        section.blocks += _tables(run, result)
    return section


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


def _decay_figure(run: ReportedRun, index: int, decay: DecayPeriod) -> Plate:
    figure, (left, right) = drawing.panels(drawing.TWO_COLUMNS, 82, columns=2)
    _draw_series(left, decay)
    total = total_rates(decay)
    wall = drawable((_size(band), _wall(band)) for band in decay.bands)
    rest = wall or drawable(
        (Value(band.diameter_nm and band.diameter_nm * 1.08), _corrected(band))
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
        f"Decay {index}, {run.local(decay.start)} to {run.local(decay.end)} ({decay.scans} scans). "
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
    return drawing.finish(figure, f"decay-{index}", caption.strip(), run.simulated)


def _velocity_figure(
    run: ReportedRun, result: DecayResult, index: int, decay: DecayPeriod
) -> Plate:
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
            f"{shown(Value.of(friction.velocity_m_s, friction.interval_m_s))} m s⁻¹. "
            f"The shade spans that interval. {remarks(flagged(friction.flags))}"
        )
    else:
        caption += remarks("No friction velocity was fitted, so no model is drawn", friction.reason)
    axes.set_ylabel(VELOCITY)
    drawing.legend_below(figure, axes)
    return drawing.finish(figure, f"deposition-velocity-{index}", caption.strip(), run.simulated)


def _tables(run: ReportedRun, result: DecayResult) -> list[Table]:
    periods: list[tuple[Cell, ...]] = [
        (
            *(index, run.local(d.start), run.local(d.end), _CHOSEN.get(d.chosen_by), d.scans),
            *(d.air_change_per_h, d.temperature_c),
            Value.of(d.friction.velocity_m_s, d.friction.interval_m_s),
            d.friction.reduced_chi_square,
            remarks(
                d.reason,
                "The temperature is assumed" if d.temperature_basis == "assumed" else None,
                d.friction.reason and f"Friction velocity: {d.friction.reason}",
                flagged(sorted({*d.flags, *d.friction.flags})),
            ),
        )
        for index, d in enumerate(result.decays, 1)
    ]
    bands: list[tuple[Cell, ...]] = [
        (
            *(index, size_range(b.lower_nm, b.upper_nm), b.diameter_nm, _total(b)),
            *(
                b.coagulation_rate_per_h,
                _corrected(b) if b.air_change_per_h is None else Value(),
                _wall(b),
                _velocity(b),
                b.scans_used,
            ),
            remarks(b.reason, flagged(b.flags)),
        )
        for index, decay in enumerate(result.decays, 1)
        for b in decay.bands
    ]
    zone = run.info.timezone
    about = ("Decay", f"Start ({zone})", f"End ({zone})", "Period", "Scans", "Air change (h⁻¹)")
    fit = ("Temperature (°C)", "Friction velocity (m s⁻¹)", "Reduced χ²", "Remarks")
    rates = (
        "Total loss (h⁻¹)",
        "Coagulation (h⁻¹)",
        "Air change and wall loss (h⁻¹)",
        "Wall loss (h⁻¹)",
        VELOCITY,
    )
    return [
        Table(
            "decay-rates",
            "Loss rates by size, with 95 % intervals. The diameter is the band's geometric mean "
            "over the particles that the fit saw.",
            ("Decay", "Band (nm)", "Diameter (nm)", *rates, "Scans used", "Remarks"),
            bands,
            run.simulated,
        ),
        Table("decays", "The periods of decay.", (*about, *fit), periods, run.simulated),
    ]
