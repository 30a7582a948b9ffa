"""What the charts need of one piece of a stream, in a small fraction of its size."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from daq.core.flags import Flag, flag_names
from daq.core.stream import DNDLOGDP, POINT, Axis, Channel, Stream
from daq.presentation.downsample import Series, Times, downsample, find_gaps, is_gap
from daq.storage.table import Table, flags_name

BUCKETS = 600
"""A period has between half this many buckets and this many."""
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
class ChartSummary:
    """One piece, downsampled. The usual intervals at its ends are 0 if it has too few rows."""

    first: int
    last: int
    first_interval: int
    last_interval: int
    traces: dict[Key, Series]
    last_valid: list[Row]

    def size(self) -> int:
        """Roughly, the bytes in use."""
        return sum(trace.size() + 500 for trace in self.traces.values()) + 20_000


def bucket_width(span: int) -> int:
    """The width for a period of `span` µs: a power of two, so that cached summaries fit again."""
    return 1 << (max(span, 0) // BUCKETS).bit_length()


def summarise(
    table: Table, width: int, names: Collection[str], *, last_valid: bool
) -> ChartSummary:
    """Downsample the size distribution, and the channels in `names`, of a sorted table."""
    stream, time = table.segment.stream, table.columns["time"]
    gaps = find_gaps(time)
    holes = gaps.start if gaps.first_interval else time[:0]  # else `join` decides
    channels = [c for c in stream.channels if _is_drawn(c, names)]
    traces = {}
    for point, here in _points(table).items():
        for channel in channels:
            valid = here & _is_valid(table, channel)
            values = table.columns[channel.name].copy()
            values[~valid] = np.nan
            flags = np.where(valid, table.columns[flags_name(channel.name)], 0).astype(np.uint32)
            axis = stream.axis(channel.axis) if channel.axis else None
            trace = Series(time, values, flags).broken_at(holes)
            traces[Key(channel.name, channel.units, point, axis)] = downsample(trace, width)
    valid = np.zeros(len(table), np.bool_)
    for channel in _main_channels(stream) if last_valid else ():
        valid |= _is_valid(table, channel)
    first, last, rows = int(time[0]), int(time[-1]), last_rows(table.rows(valid))
    return ChartSummary(first, last, gaps.first_interval, gaps.last_interval, traces, rows)


def join(
    summaries: Sequence[ChartSummary], names: Collection[str], width: int
) -> dict[Key, Series]:
    """One trace for each key, broken wherever it has no readings between two pieces."""
    summaries = sorted(summaries, key=lambda one: one.first)
    usual = max(summaries, key=lambda one: one.last - one.first).last_interval if summaries else 0
    keys = dict.fromkeys(k for one in summaries for k in one.traces if k.axis or k.channel in names)
    traces = {}
    for key in keys:
        parts = [one for one in summaries if key in one.traces]
        trace = Series.join([one.traces[key] for one in parts])
        traces[key] = downsample(trace.broken_at(_ends(parts, usual)), width)
    return traces


def _ends(parts: Sequence[ChartSummary], usual: int) -> Times:
    """Where the readings stop between two pieces, and at the end."""
    spans = []
    for part in parts:
        if part.first_interval:
            spans.append((part.first, part.last, part.first_interval, part.last_interval))
        else:  # one or two readings, which are judged by the interval of the pieces around them
            spans += [(part.first, part.first, 0, 0), (part.last, part.last, 0, 0)]
    ends, reach, interval = [], parts[0].first, parts[0].first_interval or usual
    for first, last, first_interval, last_interval in sorted(spans):
        if is_gap(first - reach, max(interval, first_interval)):
            ends.append(reach + max(interval, 1))
        reach, interval = max(reach, last), last_interval or interval
    return np.array([*ends, reach + max(interval, 1)], np.int64)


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
