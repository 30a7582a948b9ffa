"""The chamber's air and ventilation over a period: measured where they were, else as configured."""

from dataclasses import dataclass

import numpy as np

from daq.analysis.source import Period, Source
from daq.core.flags import Flag


@dataclass(frozen=True)
class Condition:
    """A mean over a period, the standard deviation about it, and where it comes from."""

    value: float
    spread: float
    basis: str
    flags: int = 0


def _measured(
    source: Source, path: str, units: str, period: Period, factor: float
) -> Condition | None:
    series = source.series(path, period, units)
    if not len(series.values):
        return None
    # Of ten equal parts of the period, at least eight must have a reading.
    parts = np.unique(period.elapsed(series.time) * 10 // (period.length() + 1))
    sparse = Flag.LOW_COVERAGE if len(parts) < min(8, len(series.time)) else 0
    values = series.values * factor
    return Condition(float(values.mean()), float(values.std()), path, series.flags | sparse)


def air_change_per_h(source: Source, period: Period) -> Condition | None:
    """From the measured flow if the rig has one, else as configured; None if it is unknown."""
    chamber = source.context.chamber
    if chamber.flow and (volume := chamber.volume()):
        return _measured(source, chamber.flow, "L min-1", period, 0.06 / volume)
    if chamber.air_change_per_h is not None:
        return Condition(chamber.air_change_per_h, 0.0, "chamber.air_change_per_h")
    return None


def temperature_c(source: Source, period: Period) -> Condition | None:
    """The chamber's measured temperature; None if it has none in this period."""
    path = source.context.chamber.temperature
    return _measured(source, path, "degC", period, 1.0) if path else None
