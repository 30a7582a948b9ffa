"""Streams on one time grid: the mean of the valid values in each interval, and its coverage.

A reading stands for the time until the next one, or for its stream's usual spacing if the next
is overdue. So a scan that is longer than the grid's step fills each interval that it spans.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from daq.core.directions import is_direction
from daq.core.errors import InputError, some_of
from daq.core.flags import ABSENT, Flag
from daq.core.stream import POINT, Channel
from daq.core.times import SECOND, format_duration, micros
from daq.core.units import our_units
from daq.export.sheet import Column, Part, Sheet

MOST_VALUES = 50_000_000
_LEAST_COVERAGE = 0.75
_OVERDUE = 1.5
_NOT_AVERAGED = ("_std", "_coverage", "_uncertainty")
Times = NDArray[np.int64]


@dataclass(frozen=True)
class Grid:
    """`count` intervals of `step`, the first from `origin`."""

    origin: int
    step: int
    count: int

    def shares(self, starts: Times, ends: Times) -> Any:
        """A sparse matrix: the share of each interval that each period takes."""
        first = (starts - self.origin) // self.step
        spanned = np.minimum((ends - 1 - self.origin) // self.step, self.count - 1) - first + 1
        period = np.repeat(np.arange(len(starts)), spanned)
        interval = (
            first[period] + np.arange(len(period)) - np.repeat(spanned.cumsum() - spanned, spanned)
        )
        begins = self.origin + interval * self.step
        overlap = np.minimum(ends[period], begins + self.step) - np.maximum(starts[period], begins)
        shape = (self.count, len(starts))
        return sparse.csr_array((overlap / self.step, (interval, period)), shape=shape)


class _Mean:
    """The sums of one column."""

    def __init__(self, column: Column, count: int, switched: bool) -> None:
        self.column = column
        self._switched = switched
        self._angle = our_units(column.channel.units) == "degree"  # 350° and 10° average to 0°
        shape = (count, column.width - 1)
        self._sums = np.zeros(shape, complex if self._angle else float)
        self._weights, self._coverage = np.zeros(shape), np.zeros(count)
        self._flags = np.zeros(count, np.int64)

    def add(
        self, shares: Any, values: NDArray[Any], flags: NDArray[Any], own: NDArray[Any]
    ) -> None:
        values = values.reshape(len(values), -1)
        valid = own & (flags & int(Flag.INVALID) == 0)
        usable = valid[:, None] & ~np.isnan(values)
        values = np.exp(1j * np.radians(values)) if self._angle else values
        self._sums += shares @ np.where(usable, values, 0)
        self._weights += shares @ usable.astype(float)
        self._coverage += shares @ valid.astype(float)
        for mask in np.unique(flags[valid]).tolist():
            self._flags[shares @ (valid & (flags == mask)).astype(float) > 0] |= mask

    def result(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The means, their flags and the coverage."""
        means = self._sums / np.where(self._weights > 0, self._weights, 1)
        means = np.degrees(np.angle(means)).round(9) % 360 if self._angle else means
        means[self._weights == 0] = np.nan
        coverage = np.minimum(self._coverage.round(6), 1)
        # A switched instrument is away from each of its points by design.
        low = (coverage < _LEAST_COVERAGE) & (not self._switched)
        flags = np.where(self._coverage > 0, self._flags | low * int(Flag.LOW_COVERAGE), ABSENT)
        return means if self.column.axis else means[:, 0], flags, coverage


def on_grid(sheets: list[Sheet], grid: Grid, notes: list[str]) -> Sheet:
    """The numeric columns of all sheets, side by side."""
    averaged = {sheet.name: [c for c in sheet.columns if _is_averaged(c)] for sheet in sheets}
    width = sum(column.width + 1 for columns in averaged.values() for column in columns)
    if not width:
        raise InputError("--grid: the chosen streams have no numbers to average.")
    if grid.count * width > MOST_VALUES:
        raise InputError(
            f"--grid: {grid.count:,} intervals of {format_duration(grid.step / SECOND)} in {width} "
            f"columns are more than the limit of {MOST_VALUES:,} values. Choose a longer one, or "
            "less with --stream, --from and --to."
        )
    others = [
        f"{sheet.name}.{column.name}"
        for sheet in sheets
        for column in sheet.columns
        if not (_is_averaged(column) or _is_odd_direction(column) or column.channel == POINT)
    ]
    notes += [
        f"Left out {sheet.name}.{column.name}: a direction has a mean only if it is known to be "
        "in degrees. Its label, or --units of daq import, can say so."
        for sheet in sheets
        for column in filter(_is_odd_direction, sheet.columns)
    ]
    if others:
        notes.append(f"Text and uncertainties have no mean; left out {some_of(others, 4)}.")
    columns, values, flags = [], {}, {}
    for sheet in sheets:
        for mean in _means(sheet, averaged[sheet.name], grid):
            name = mean.column.name
            values[name], flags[name], values[f"{name}_coverage"] = mean.result()
            coverage = Channel("coverage", "1", "share of the interval that has valid values")
            columns += [mean.column, Column(f"{name}_coverage", coverage, None, flagged=False)]
    part = Part(grid.origin + grid.step * np.arange(grid.count), values, flags)
    streams = list(dict.fromkeys(name for sheet in sheets for name in sheet.streams))
    attributes = {"period_s": grid.step / SECOND}
    return Sheet(
        "grid",
        streams,
        columns,
        grid.count,
        not grid.step % SECOND,
        attributes,
        lambda: iter([part]),
    )


def _is_averaged(column: Column) -> bool:
    plain = not column.channel.text and not column.name.endswith(_NOT_AVERAGED)
    return plain and not _is_odd_direction(column)


def _is_odd_direction(column: Column) -> bool:
    channel = column.channel
    return not channel.text and is_direction(channel) and our_units(channel.units) != "degree"


def _means(sheet: Sheet, columns: list[Column], grid: Grid) -> Iterator[_Mean]:
    means: dict[tuple[str, str], _Mean] = {}
    switched = any(column.channel == POINT for column in sheet.columns)
    stated = sheet.attributes.get("period_s") or sheet.attributes.get("sample_time_s")
    for part in sheet.parts() if columns else ():
        length = micros(stated) if isinstance(stated, int | float) else None
        shares = grid.shares(part.time, part.time + _durations(part.time, length))
        points = part.values[POINT.name] if switched else np.full(len(part.time), "")
        for point in sorted(set(points) - ({""} if switched else set())):
            for column in columns:
                if (point, column.name) not in means:
                    name = ".".join(filter(None, (sheet.name, point, column.name)))
                    named = Column(name, column.channel, column.axis)
                    means[point, column.name] = _Mean(named, grid.count, switched)
                own = points == point
                means[point, column.name].add(
                    shares, part.values[column.name], part.flags[column.name], own
                )
    yield from means.values()


def _durations(time: Times, stated: int | None) -> Times:
    """How long each reading stands for. A lone one of unknown length stands for an instant."""
    distinct, which = np.unique(time, return_inverse=True)
    if len(distinct) < 2:
        return np.full(len(time), stated or 1)
    steps = np.diff(distinct)
    # The lower middle one of its neighbours, so that among few steps a gap is not the usual one.
    usual = ndimage.percentile_filter(steps, 40, size=9, mode="mirror")
    usual = np.full(len(distinct), stated) if stated else np.append(usual, usual[-1])
    steps = np.append(steps, usual[-1])
    lengths: Times = np.where(steps <= _OVERDUE * usual, steps, usual)[which]
    return lengths
