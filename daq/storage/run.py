"""A recorded run as xarray data."""

import os
import warnings
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import combinations
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import xarray as xr

from daq.core.errors import InputError
from daq.core.flags import Flag
from daq.core.times import from_datetime
from daq.storage import joining, layout
from daq.storage.snapshot import Snapshot
from daq.storage.table import Table, flags_name
from daq.storage.windows import Window, read_windows

Moment = str | datetime | np.datetime64 | None


class Run(Mapping[str, xr.Dataset]):
    """Maps stream names to datasets, as they were when the run was opened. Times are UTC."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.path: Path = snapshot.path
        self.attrs: dict[str, Any] = msgspec.structs.asdict(snapshot.info)
        """The run's id, kind, name, operator, sample, notes, time zone and configuration."""

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._snapshot.pieces))

    def __len__(self) -> int:
        return len(self._snapshot.pieces)

    def __contains__(self, stream: object) -> bool:
        return stream in self._snapshot.pieces

    def __getitem__(self, stream: str) -> xr.Dataset:
        return self.read(stream)

    def __repr__(self) -> str:
        return f"<Run {str(self.path)!r} ({self.attrs['kind']}): {', '.join(self)}>"

    @property
    def windows(self) -> list[Window]:
        """The named time windows."""
        return read_windows(self._snapshot)

    def read(
        self, stream: str, start: Moment = None, end: Moment = None, *, valid_only: bool = False
    ) -> xr.Dataset:
        """A stream from `start` to `end` inclusive, reading only the files that this needs.

        With `valid_only`, values that are flagged invalid become NaN.
        """
        tables = self._snapshot.tables(stream, _time(start), _time(end))
        dataset = _dataset(tables[0]) if len(tables) == 1 else _joined(tables)
        if valid_only:
            for name, variable in list(dataset.data_vars.items()):
                if flags_name(str(name)) in dataset:
                    valid = dataset[flags_name(str(name))] & int(Flag.INVALID) == 0
                    dataset[name] = variable.where(valid)
        return dataset

    def segments(self, stream: str) -> list[xr.Dataset]:
        """One dataset for each description that the stream has had, such as other size bins."""
        return [_dataset(table) for table in self._snapshot.tables(stream)]


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a run folder, also a live or crashed one, or one of its `.h5` files.

    Warns if a file of the run is missing or unreadable.
    """
    snapshot = Snapshot(Path(path))
    for problem in snapshot.problems:
        warnings.warn(problem, stacklevel=2)
    return Run(snapshot)


def _time(moment: Moment) -> int | None:
    if moment is None:
        return None
    if isinstance(moment, np.datetime64):
        return int(moment.astype("datetime64[us]").astype(np.int64))
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment)
        except ValueError:
            raise InputError(f"{moment!r} is not a time such as 2026-01-31T14:30.") from None
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def _dataset(table: Table) -> xr.Dataset:
    stream, columns = table.segment.stream, table.columns
    coords: dict[str, Any] = {
        "time": ("time", columns["time"].astype("datetime64[us]"), layout.TIME)
    }
    variables: dict[str, Any] = {"seq": ("time", columns["seq"], layout.SEQ)}
    for axis in stream.axes:
        coords[axis.name] = (axis.name, np.array(axis.values), layout.axis_attributes(axis))
        if axis.bounds:
            coords[layout.bounds_name(axis)] = ((axis.name, layout.BOUND), np.array(axis.bounds))
    for channel in stream.channels:
        dims = ("time",) if channel.axis is None else ("time", channel.axis)
        variables[channel.name] = (dims, columns[channel.name], layout.channel_attributes(channel))
        if not channel.text:
            name = flags_name(channel.name)
            variables[name] = ("time", columns[name], layout.flag_attributes(channel))
    return xr.Dataset(variables, coords, layout.stream_attributes(stream))


def _joined(tables: list[Table]) -> xr.Dataset:
    """Segments as one dataset. It keeps the attributes that they share, and says which is which."""
    streams = [table.segment.stream for table in tables]
    for one, other in combinations(streams, 2):
        if not joining.fits(one, other):
            changed = joining.changed_channel(one, other)
            raise InputError(
                f"the {f'units of {changed}' if changed else 'bins'} of {one.name!r} changed "
                f"during the run. Read its parts with run.segments({one.name!r})."
            )
    union = joining.union(streams)
    table = Table.join([joining.widened(table, union) for table in tables])
    number = ("time", table.columns["segment"], {"long_name": "number of the segment"})
    return _dataset(table).assign_coords(segment=number)
