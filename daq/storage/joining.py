"""Segments of a stream as one, where their bins and units allow it."""

from collections.abc import Sequence

import msgspec
import numpy as np

from daq.core.flags import ABSENT
from daq.core.stream import Stream
from daq.storage.journal import Segment
from daq.storage.table import Table, flags_name


def changed_channel(one: Stream, other: Stream) -> str | None:
    """The name of a channel that means something else in the two."""
    meanings = {c.name: (c.units, c.axis, c.text) for c in one.channels}
    changed = (
        c for c in other.channels if meanings.get(c.name) not in (None, (c.units, c.axis, c.text))
    )
    return next((channel.name for channel in changed), None)


def fits(one: Stream, other: Stream) -> bool:
    """Whether their readings can stand in one table."""
    return one.axes == other.axes and changed_channel(one, other) is None


def union(streams: Sequence[Stream]) -> Stream:
    """With every channel of streams that fit each other, and the attributes that they share."""
    channels = {c.name: c for stream in streams for c in stream.channels}
    shared = {
        key: value
        for key, value in streams[0].attributes.items()
        if all(stream.attributes.get(key) == value for stream in streams)
    }
    return msgspec.structs.replace(streams[0], channels=tuple(channels.values()), attributes=shared)


def widened(table: Table, stream: Stream) -> Table:
    """With the channels of `stream`, missing where it lacks them, and its segment's number."""
    rows, have = len(table), table.columns
    columns = {key: have[key] for key in ("time", "seq")}
    columns["segment"] = np.full(rows, table.segment.number)
    for channel in stream.channels:
        name, flags, width = channel.name, flags_name(channel.name), stream.width(channel)
        if name in have:
            columns |= {key: have[key] for key in (name, flags) if key in have}
        elif channel.text:
            columns[name] = np.full(rows, "", object)
        else:
            columns[name] = np.full(rows if width is None else (rows, width), np.nan)
            columns[flags] = np.full(rows, ABSENT, np.uint32)
    return Table(Segment(stream, table.segment.number), columns)
