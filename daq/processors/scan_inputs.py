"""What processors that make one size distribution from another have to check and read."""

import numpy as np

from daq.core.errors import InputError
from daq.core.reading import Reading
from daq.core.stream import DNDLOGDP, POINT, Stream
from daq.physics.air import Array
from daq.processors.concentration import size_bins
from daq.processors.context import Context

CHAMBER = "chamber"


def bounds_of(stream: Stream, key: str, point: str = CHAMBER) -> Array:
    """The bounds, in nm, of the size distribution that the option `key` names."""
    try:
        size_bins(stream)
    except InputError:
        raise InputError(f"{key}: {stream.name!r} is not a size distribution.") from None
    check_point(stream, point)
    return np.array(stream.axis("diameter").bounds, np.float64)


def check_point(stream: Stream, point: str) -> None:
    """Only an instrument that valves switch has other points than the chamber."""
    if point != CHAMBER and stream.channel(POINT.name) is None:
        raise InputError(f"point: {stream.name!r} is not switched between points. Remove the key.")


def refuse_second_dilution(name: str, context: Context) -> None:
    """A result is already multiplied by the factors of its inputs."""
    if name in context.dilution_factor:
        raise InputError(
            f"dilution_factor: {name!r} is already corrected. Give the factor of its instrument."
        )


def is_at(reading: Reading, point: str) -> bool:
    """Whether a reading is of `point`. Without valves, every reading is."""
    return bool(reading.values.get(POINT.name, point) == point)


def dndlogdp_of(reading: Reading, factor: float) -> Array:
    """A scan's dN/dlogDp times `factor`, with NaN for each bin that has no finite value."""
    values = np.array(reading.values[DNDLOGDP.name], np.float64) * factor
    return np.where(np.isfinite(values), values, np.nan)
