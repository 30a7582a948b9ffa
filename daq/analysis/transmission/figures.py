"""The particles' effective density, and the chamber's transmission."""

from datetime import datetime

import numpy as np
from matplotlib.axes import Axes

from daq.analysis.transmission.result import TransmissionBand, TransmissionResult
from daq.presentation import drawing
from daq.presentation.content import Plate, Section, Table
from daq.presentation.estimate import Estimate
from daq.presentation.formatting import DIAMETER, flagged, number, remarks, size_range
from daq.presentation.plotting import Point, draw_points, drawable, log_axis, log_limits, reach
from daq.report.run import ReportedRun

TRANSMISSION = "Transmission"


def _transmission(band: TransmissionBand) -> Estimate:
    return Estimate.of(band.transmission, band.transmission_interval)


def transmissions(result: TransmissionResult) -> list[Point]:
    """Against size."""
    return drawable(
        (Estimate((b.lower_nm * b.upper_nm) ** 0.5, b.lower_nm, b.upper_nm), _transmission(b))
        for b in result.bands
    )


def transmission(run: ReportedRun) -> Section:
    """Of the stored result."""
    section, result = Section("Transmission"), run.transmission
    if result is None:
        return section
    section.warnings += [*result.warnings, *filter(None, [remarks(result.reason)])]
    if transmissions(result):
        section.blocks.append(_figure(run, result))
    rows = [
        (
            *(size_range(b.lower_nm, b.upper_nm), _transmission(b)),
            *(Estimate.of(b.loss_rate_per_h, b.loss_rate_interval_per_h), b.coagulation_rate_per_h),
            remarks(b.reason, flagged(b.flags)),
        )
        for b in result.bands
    ]
    header = ("Band (nm)", TRANSMISSION, "Loss rate (h⁻¹)", "Of it coagulation (h⁻¹)", "Remarks")
    caption = "Transmission by size, and the loss rate that explains it, with 95 % intervals."
    section.blocks.append(Table("transmission", caption, header, rows, run.simulated))
    return section


def _draw_balance(axes: Axes, result: TransmissionResult) -> None:
    start = datetime.fromisoformat(result.start)
    supply, chamber = (
        np.array([(datetime.fromisoformat(time) - start).total_seconds() / 3600 for time in times])
        for times in (result.supply_time, result.chamber_time)
    )
    bands = [band for band in result.bands if band.chamber_cm3]

    def total(series: str) -> np.ndarray:
        return np.asarray(np.sum([getattr(band, series) for band in bands], axis=0))

    used, measured = np.array(result.chamber_used), total("chamber_cm3")
    blue, red, many = drawing.colour(0), drawing.colour(1), len(chamber) > 1000
    axes.plot(supply, total("supply_cm3"), "s", ms=2.5, color=red, label="supply", rasterized=many)
    axes.plot(supply, total("supply_line_cm3"), color=red, lw=0.7, label="supply, fitted")
    for which, face, label in ((used, blue, "chamber"), (~used, "white", "chamber, not used")):
        if which.any():
            x, y = chamber[which], measured[which]
            axes.plot(x, y, "o", ms=2.5, color=blue, mfc=face, label=label, rasterized=many)
    axes.plot(chamber, total("predicted_cm3"), "k--", lw=0.8, label="chamber without losses")
    axes.set(
        xlabel="Time since the start (h)", ylabel="Number concentration (cm⁻³)", ylim=(0, None)
    )


def _figure(run: ReportedRun, result: TransmissionResult) -> Plate:
    figure, (left, right) = drawing.panels(drawing.TWO_COLUMNS, 66, columns=2)
    _draw_balance(left, result)
    points = transmissions(result)
    log_axis(right, "x", log_limits(reach(x for x, _ in points), 1.2))
    top = 1.08 * max([1, *reach(y for _, y in points)])
    right.set(xlabel=DIAMETER, ylabel=TRANSMISSION, ylim=(0, top), title=drawing.letter(1))
    right.axhline(1, color=drawing.GREY, ls=":", lw=0.8)
    draw_points(right, points, drawing.colour(0))
    left.set_title(drawing.letter(0))
    drawing.legend_below(figure, left, 5)
    caption = (
        f"Transmission of the chamber from {run.local(result.start)}. (a) Supply and chamber, "
        "summed over the bands, and what the mass balance of a well-mixed chamber predicts without "
        f"losses at {number(result.air_change_per_h)} air changes an hour. (b) Measured over "
        "predicted. Vertical bars are 95 % intervals; horizontal bars span the band."
    )
    return drawing.finish(figure, "transmission", caption, run.simulated)
