"""Several runs in one figure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daq.analysis.collector.figures import points_of
from daq.analysis.collector.result import CollectorResult
from daq.analysis.decay.figures import total_rates, velocities
from daq.analysis.decay.result import DecayResult
from daq.analysis.partition.figures import FRACTION, fractions, surface_label
from daq.analysis.partition.result import PartitionResult
from daq.analysis.transmission.figures import transmissions
from daq.analysis.transmission.result import TransmissionResult
from daq.analysis.transmission.tables import TRANSMISSION
from daq.core.times import SECOND
from daq.presentation import drawing
from daq.presentation.content import Plate, Section, Table
from daq.presentation.formatting import DIAMETER, VELOCITY, short
from daq.presentation.plotting import Point, draw_points, log_axis, log_limits, reach
from daq.report.lines import draw_line, scale_for
from daq.report.run import ReportedRun
from daq.report.sections.readings import number_lines

_HOUR = 3600 * SECOND
_MOST_DECAYS = 4


@dataclass(frozen=True)
class _Kind:
    name: str
    caption: str
    y_label: str
    x_label: str = DIAMETER
    logarithmic: bool = True


_RATES = _Kind("loss-rates", "Total loss rate in each decay, uncorrected.", "Loss rate (h⁻¹)")
_WALLS = _Kind("deposition-velocities", "Deposition velocity from each decay.", VELOCITY)
_BODY = _Kind("collector-bodies", "Deposition velocity over the whole body.", VELOCITY)
_PASSED = _Kind("transmissions", "Transmission of the chamber.", TRANSMISSION, logarithmic=False)


def _label(run: ReportedRun, runs: Sequence[ReportedRun], simulated: bool, more: str = "") -> str:
    """Where real and simulated data meet, each entry says which it is."""
    mixed = not all(other.simulated for other in runs)
    return short(run.label, 22) + more + (" (simulated)" if simulated and mixed else "")


def comparison(runs: Sequence[ReportedRun]) -> Section:
    """Each kind of result that at least two of the runs have."""
    rows = [
        (
            *(run.label, run.info.origin, run.info.sample, run.source.context.material),
            *(run.local(run.whole.start), run.info.timezone),
            (run.whole.end - run.whole.start) / _HOUR,
            ", ".join(run.results),
        )
        for run in runs
    ]
    header = ("Run", "Origin", "Sample", "Material", "Start", "Time zone", "Length (h)", "Analyses")
    section = Section("Comparison", [Table("runs", "The runs.", header, rows, simulated=False)])
    if sum(bool(number_lines(run)) for run in runs) > 1:
        section.blocks.append(_number_figure(runs))
    found: dict[_Kind, list[tuple[ReportedRun, str, bool, list[Point]]]] = {}
    for run in runs:
        for kind, more, simulated, points in _results(run):
            if points:
                found.setdefault(kind, []).append((run, more, simulated, points))
    for kind, sets in found.items():
        if len({run.label for run, *_ in sets}) > 1:
            named = [
                (runs.index(run), _label(run, runs, sim, more), points)
                for run, more, sim, points in sets
            ]
            section.blocks.append(_figure(kind, named, any(sim for _, _, sim, _ in sets)))
    return section


def _results(run: ReportedRun) -> list[tuple[_Kind, str, bool, list[Point]]]:
    found = []
    fitted, collector = run.result(DecayResult), run.result(CollectorResult)
    decays = list(enumerate(fitted.decays if fitted else [], 1))
    for index, decay in sorted(decays, key=lambda pair: -pair[1].scans)[:_MOST_DECAYS]:
        more = f", decay {index}" if len(decays) > 1 else ""
        found.append((_RATES, more, run.simulated, total_rates(decay)))
        found.append((_WALLS, more, run.simulated, velocities(decay)))
    if collector and collector.body:
        found.append((_BODY, "", collector.simulated, points_of(collector.body.bins)))
    if transmission := run.result(TransmissionResult):
        found.append((_PASSED, "", run.simulated, transmissions(transmission)))
    if result := run.result(PartitionResult):
        for basis in ("sd", "sphere"):
            caption = f"Measured fraction of {result.compound} on particles, for each filter."
            kind = _Kind("fractions", caption, FRACTION, surface_label(basis), logarithmic=False)
            own = [f for f in result.filters if (f.run_id, f.surface_basis) == (run.info.id, basis)]
            found.append((kind, "", result.simulated, fractions(own)))
    return found


def _figure(kind: _Kind, sets: list[tuple[int, str, list[Point]]], simulated: bool) -> Plate:
    """A run keeps its colour, which is that of its place among all runs."""
    figure, (axes,) = drawing.panels(drawing.ONE_COLUMN, 66)
    everything = [point for _, _, points in sets for point in points]
    log_axis(axes, "x", log_limits(reach(x for x, _ in everything), 1.3))
    heights = reach(y for _, y in everything)
    if kind.logarithmic:
        log_axis(axes, "y", log_limits(heights))
    else:
        axes.set_ylim(0, 1.05 * max([1, *heights]))
    for index, (place, label, points) in enumerate(sets):
        draw_points(axes, points, drawing.colour(place), drawing.marker(index), f" {label}")
    axes.set(xlabel=kind.x_label, ylabel=kind.y_label)
    drawing.legend_below(figure, axes, 2 if max(len(label) for _, label, _ in sets) < 24 else 1)
    caption = f"{kind.caption} Vertical bars are 95 % intervals, and an arrow is a limit."
    return drawing.finish(figure, kind.name, caption, simulated)


def _number_figure(all_runs: Sequence[ReportedRun]) -> Plate:
    runs = [run for run in all_runs if number_lines(run)]
    figure, (axes,) = drawing.panels(drawing.TWO_COLUMNS, 62)
    chosen = [
        min(number_lines(run), key=lambda line: line[1].point not in ("", "chamber"))
        for run in runs
    ]
    lines = [trace.line() for _, trace in chosen]
    log = scale_for(axes, np.concatenate([values for _, values in lines]))
    for run, (name, _), (time, y) in zip(runs, chosen, lines, strict=True):
        index = all_runs.index(run)
        draw_line(
            axes,
            (time - run.whole.start) / _HOUR,
            np.where(y > 0, y, np.nan) if log else y,
            color=drawing.colour(index),
            ls=drawing.DASHES[index // len(drawing.COLOURS) % len(drawing.DASHES)],
            label=f" {_label(run, runs, run.simulated, f': {short(name, 18)}')}",
        )
    axes.set(xlabel="Time since the start of the run (h)", ylabel="Number (cm⁻³)", xlim=(0, None))
    drawing.legend_below(figure, axes, 2)
    caption = "Total number concentration of each run, over the sizes that its instrument measures."
    caption += " Zeros are not drawn." if log else ""
    return drawing.finish(figure, "numbers", caption, any(run.simulated for run in runs))
