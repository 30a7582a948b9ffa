"""What the charts need of one piece of a stream, in a small fraction of its size."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from daq.core.flags import Flag, flag_names
from daq.core.stream import DNDLOGDP, POINT, Axis, Channel, Stream
from daq.presentation.downsample import Times, Trace, thin
from daq.storage.table import Table, flags_name

GAP_STEPS = 1.75
"""A step this many times the usual one is a gap: a poll may be half an interval late."""
_MOST_POINTS = 16


class Row(msgspec.Struct):
    """One reading. An invalid value is None, and `flags` names only the channels that have any."""

    time: int
    point: str
    values: dict[str, Any]
    flags: dict[str, list[str]]
    axes: tuple[Axis, ...]


class Key(NamedTuple):
    """Values are joined by a line only if all this is the same."""

    channel: str
    units: str
    point: str
    axis: Axis | None


@dataclass(frozen=True)
class Digest:
    """`step` is the usual time between rows, or 0 if there are too few to tell."""

    first: int
    last: int
    step: int
    traces: dict[Key, Trace]
    last_valid: list[Row]

    def size(self) -> int:
        """Roughly, the bytes in use."""
        return sum(trace.size() + 500 for trace in self.traces.values()) + 20_000


def digest(table: Table, width: int, names: Collection[str], *, last_valid: bool) -> Digest:
    """Thin the size distribution and the single values (those in `names`) of a sorted table."""
    stream, time = table.segment.stream, table.columns["time"]
    steps = np.diff(time)
    rising = steps[steps > 0]
    step = int(np.sort(rising)[(len(rising) - 1) // 2]) if len(rising) > 1 else 0
    holes = time[:-1][steps > GAP_STEPS * step] + step if step else time[:0]
    channels = [c for c in stream.channels if _is_drawn(c, names)]
    traces = {}
    for point, here in _points(table).items():
        for channel in channels:
            valid = here & _is_valid(table, channel)
            values = table.columns[channel.name].copy()
            values[~valid] = np.nan
            flags = np.where(valid, table.columns[flags_name(channel.name)], 0).astype(np.uint32)
            axis = stream.axis(channel.axis) if channel.axis else None
            trace = Trace(time, values, flags).broken_at(holes)
            traces[Key(channel.name, channel.units, point, axis)] = thin(trace, width)
    valid = np.zeros(len(table), np.bool_)
    for channel in _main_channels(stream) if last_valid else ():
        valid |= _is_valid(table, channel)
    return Digest(int(time[0]), int(time[-1]), step, traces, last_rows(table.rows(valid)))


def join(digests: Sequence[Digest], names: Collection[str], width: int) -> dict[Key, Trace]:
    """One trace for each key, broken wherever it has no readings between two pieces."""
    digests = sorted(digests, key=lambda one: one.first)
    usual = max(digests, key=lambda one: one.last - one.first).step if digests else 0
    keys = dict.fromkeys(k for one in digests for k in one.traces if k.axis or k.channel in names)
    traces = {}
    for key in keys:
        parts = [one for one in digests if key in one.traces]
        trace = Trace.join([one.traces[key] for one in parts])
        traces[key] = thin(trace.broken_at(_ends(parts, usual)), width)
    return traces


def _ends(parts: Sequence[Digest], usual: int) -> Times:
    """Where the readings stop for a while, or for good."""
    ends, reach, step = [], parts[0].last, parts[0].step or usual
    for part in parts[1:]:
        if part.first - reach > GAP_STEPS * max(step, part.step):
            ends.append(reach + max(step, 1))
        reach, step = max(reach, part.last), part.step or step
    return np.array([*ends, reach + max(step, 1)], np.int64)


def last_rows(table: Table) -> list[Row]:
    """The last row of each sampling point."""
    return [_row(table, int(np.flatnonzero(here)[-1]), p) for p, here in _points(table).items()]


def _is_drawn(channel: Channel, names: Collection[str]) -> bool:
    if channel.axis is not None:
        return channel.name == DNDLOGDP.name
    return not channel.text and channel.name in names


def _main_channels(stream: Stream) -> list[Channel]:
    """A scan whose distribution is invalid is not the last valid one for its good sheath flow."""
    numbers = [channel for channel in stream.channels if not channel.text]
    sizes = [channel for channel in numbers if channel.name == DNDLOGDP.name]
    return sizes or [channel for channel in numbers if channel.axis] or numbers


def _is_valid(table: Table, channel: Channel) -> NDArray[np.bool_]:
    return np.asarray(table.columns[flags_name(channel.name)] & int(Flag.INVALID) == 0)


def _points(table: Table) -> dict[str, NDArray[np.bool_]]:
    label = table.segment.stream.channel(POINT.name)
    if label is None or not label.text:
        return {"": np.ones(len(table), np.bool_)} if len(table) else {}
    points = table.columns[POINT.name]
    return {point: points == point for point in sorted(set(points))[:_MOST_POINTS]}


def _row(table: Table, index: int, point: str) -> Row:
    stream = table.segment.stream
    row = Row(int(table.columns["time"][index]), point, {}, {}, stream.axes)
    for channel in stream.channels:
        value = table.columns[channel.name][index]
        if channel.text:
            row.values[channel.name] = value
            continue
        mask = int(table.columns[flags_name(channel.name)][index])
        row.values[channel.name] = None if mask & Flag.INVALID else value.tolist()
        if mask:
            row.flags[channel.name] = flag_names(mask)
    return row
