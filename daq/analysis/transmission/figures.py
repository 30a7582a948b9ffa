"""The figure of the chamber's transmission: the mass balance in time, and the ratio by size."""

from datetime import datetime, tzinfo

import numpy as np
from matplotlib.axes import Axes

from daq.analysis.transmission.result import TransmissionResult
from daq.analysis.transmission.tables import TRANSMISSION, transmission_of
from daq.presentation import drawing
from daq.presentation.content import Plate
from daq.presentation.estimate import Estimate
from daq.presentation.formatting import DIAMETER, number
from daq.presentation.plotting import Point, draw_points, drawable, log_axis, log_limits, reach
from daq.presentation.times import local_time


def figures(result: TransmissionResult, zone: tzinfo) -> list[Plate]:
    """Draw the mass balance beside the transmission, if any band has one."""
    return [_figure(result, zone)] if transmissions(result) else []


def transmissions(result: TransmissionResult) -> list[Point]:
    """Give the transmission against diameter."""
    return drawable(
        (Estimate((b.lower_nm * b.upper_nm) ** 0.5, b.lower_nm, b.upper_nm), transmission_of(b))
        for b in result.bands
    )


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


def _figure(result: TransmissionResult, zone: tzinfo) -> Plate:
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
        f"Transmission of the chamber from {local_time(result.start, zone)}. (a) Supply and "
        "chamber, summed over the bands, and what the mass balance of a well-mixed chamber "
        f"predicts without losses at {number(result.air_change_per_h)} air changes an hour. "
        "(b) Measured over predicted. Vertical bars are 95 % intervals; horizontal bars span "
        "the band."
    )
    return drawing.finish(figure, "transmission", caption, result.simulated)
