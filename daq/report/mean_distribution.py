"""The mean size distribution of a period, against diameter."""

import numpy as np

from daq.analysis.source import Scans
from daq.physics.distribution import log_widths
from daq.presentation import drawing
from daq.presentation.content import Plate
from daq.presentation.formatting import counted, short
from daq.presentation.plotting import log_axis
from daq.report.lines import draw_line
from daq.report.plotted_run import PlottedRun
from daq.report.sections.heat_map import DISTRIBUTION_LABEL, diameter_label


def mean_distribution_figure(run: PlottedRun, scans: Scans, point: str | None) -> Plate:
    """Plot the mean of the scans. A bin that none of them measured breaks the line."""
    mean = np.ma.masked_invalid(scans.number).mean(axis=0).filled(np.nan)
    figure, (axes,) = drawing.panels(drawing.ONE_COLUMN, 68)
    values = mean / log_widths(scans.bounds) / 1e6
    draw_line(axes, scans.diameter * 1e9, values, color=drawing.colour(0), marker="o", ms=2)
    log_axis(axes, "x", (float(scans.bounds.min()) * 1e9, float(scans.bounds.max()) * 1e9))
    axes.set(xlabel=diameter_label(scans.stream), ylabel=DISTRIBUTION_LABEL)
    axes.set_ylim(bottom=float(np.nanmin(values, initial=0)))
    first, last = (run.local(int(time))[:16] for time in (scans.time[0], scans.time[-1]))
    name = short(f"{scans.stream.name}, {point}" if point else scans.stream.name)
    caption = f"{name}: mean of {counted(len(scans.time), 'scan')}"
    period = f"{first} to {last.removeprefix(first[:11])} ({run.info.timezone})"
    axes.set_title(f"{caption}\n{period}", size=7)
    return drawing.finish(figure, "mean-distribution", f"{caption}, {period}.", run.simulated)
