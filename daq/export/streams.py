"""A stream's readings as they are stored."""

from collections.abc import Iterator
from functools import partial

import msgspec

from daq.core.errors import InputError, suggest
from daq.core.stream import POINT, Stream
from daq.core.times import SECOND
from daq.export.sheet import Column, Part, Sheet
from daq.storage.joining import fits, union, widened
from daq.storage.snapshot import Piece, Snapshot
from daq.storage.table import Table, flags_name

_PART_VALUES = 1_000_000


def stream_sheets(
    snapshot: Snapshot, name: str, channels: set[str] | None, start: int | None, end: int | None
) -> list[Sheet]:
    """One sheet, and more where the bins or units changed. None if the period has no readings."""
    groups: list[tuple[list[Stream], list[Piece]]] = []
    described: dict[int, Stream] = {}
    for piece in snapshot.pieces[name]:
        if piece.extent.number not in described:
            described[piece.extent.number] = piece.segment().stream
        if not piece.overlaps(start, end):
            continue
        stream = described[piece.extent.number]
        group = next((g for g in groups if all(fits(one, stream) for one in g[0])), None)
        if group is None:
            groups.append(group := ([], []))
        if stream not in group[0]:
            group[0].append(stream)
        group[1].append(piece)
    known = {channel.name for stream in described.values() for channel in stream.channels}
    for wanted in sorted((channels or set()) - known):
        raise InputError(f"--stream: {name!r} has no channel {wanted!r}. {suggest(wanted, known)}")
    sheets: list[Sheet] = []
    for streams, pieces in groups:
        stream = union(streams)
        if channels is not None:
            chosen = tuple(c for c in stream.channels if c.name in channels or c == POINT)
            stream = msgspec.structs.replace(stream, channels=chosen)
        if rows := sum(_rows(piece, start, end) for piece in pieces):
            ends = (time for p in pieces for time in (p.extent.first_time, p.extent.last_time))
            sheets.append(
                Sheet(
                    f"{name}__{len(sheets) + 1}" if sheets else name,
                    [name],
                    [
                        Column(c.name, c, stream.axis(c.axis) if c.axis else None, not c.text)
                        for c in stream.channels
                    ],
                    rows,
                    not any(time % SECOND for time in ends),
                    stream.attributes,
                    partial(_parts, stream, pieces, start, end),
                )
            )
    return sheets


def _rows(piece: Piece, start: int | None, end: int | None) -> int:
    extent = piece.extent
    whole = (start is None or start <= extent.first_time) and (
        end is None or extent.last_time <= end
    )
    return extent.rows if whole else len(piece.read(start, end))


def _parts(
    stream: Stream, pieces: list[Piece], start: int | None, end: int | None
) -> Iterator[Part]:
    """In order of time. Files whose times overlap are read together."""
    width = sum(stream.width(channel) or 1 for channel in stream.channels)
    tables: list[Table] = []
    reached = 0
    for piece in sorted(pieces, key=lambda piece: piece.extent.first_time):
        if sum(map(len, tables)) * width > _PART_VALUES and piece.extent.first_time > reached:
            yield _part(stream, tables)
            tables = []
        if len(table := piece.read(start, end)):
            tables.append(widened(table, stream))
        reached = max(reached, piece.extent.last_time)
    if tables:
        yield _part(stream, tables)


def _part(stream: Stream, tables: list[Table]) -> Part:
    columns = Table.join(tables).columns
    values = {channel.name: columns[channel.name] for channel in stream.channels}
    flags = {c.name: columns[flags_name(c.name)] for c in stream.channels if not c.text}
    return Part(columns["time"], values, flags)
