"""Reduce a long series to what a chart can show, and keep its peaks and its gaps.

The dashboard, the report and `daq.plot` all use `find_gaps` and `downsample`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Times = NDArray[np.int64]
Rows = NDArray[np.intp]
GAP_FACTOR = 1.75
"""An interval over this many usual ones is a gap. A late poll gives 1.5, a missing reading 2."""
NEIGHBOURS = 7
"""The usual interval is the median of an interval and this many on either side."""


class Gaps(NamedTuple):
    """Where readings are missing. Intervals are in microseconds, and 0 if they are not known."""

    after: Rows
    """The last row before each gap."""
    start: Times
    """When the first missing reading of each gap was due."""
    first_interval: int
    last_interval: int
    """The usual interval at the start and at the end of the series."""


def is_gap(interval: Any, usual: Any) -> Any:
    """Whether an interval is so long that a reading is missing. It takes numbers or arrays."""
    return interval > GAP_FACTOR * usual


def find_gaps(time: Times) -> Gaps:
    """Find the gaps in sorted times. The usual interval is local, so it may change in a run."""
    intervals = np.diff(time)
    rows = np.flatnonzero(intervals > 0)
    intervals = intervals[rows]
    if len(rows) < 2:
        return Gaps(rows, time[rows] + 1, 0, 0)
    if len(rows) < 4:  # too few for a median
        padded = np.full(len(rows) + 2 * NEIGHBOURS, intervals.min())
    else:
        padded = np.pad(intervals, NEIGHBOURS, mode="reflect")
    windows = sliding_window_view(padded, 2 * NEIGHBOURS + 1)
    # Counting the neighbours that make it a gap gives what the median would, and is faster.
    votes = np.zeros(len(rows), np.int8)
    for neighbour in windows.T:
        votes += is_gap(intervals, neighbour)
    gaps = np.flatnonzero(votes > NEIGHBOURS)
    usual = np.sort(windows[np.append(gaps, [0, -1])])[:, NEIGHBOURS]
    return Gaps(rows[gaps], time[rows[gaps]] + usual[:-2], int(usual[-2]), int(usual[-1]))


@dataclass(frozen=True)
class Series:
    """Rows by time. A row of NaN is a gap. `values` has a second dimension for a heat map."""

    time: Times
    values: NDArray[np.float64]
    flags: NDArray[np.uint32]

    @classmethod
    def join(cls, parts: Sequence["Series"]) -> "Series":
        """Put the rows of several series in order of time."""
        time = np.concatenate([part.time for part in parts])
        values = np.concatenate([part.values for part in parts])
        flags = np.concatenate([part.flags for part in parts])
        return cls(time, values, flags).rows(np.argsort(time, kind="stable"))

    def rows(self, which: Rows | NDArray[np.bool_]) -> "Series":
        """Select rows by a mask or by their numbers."""
        return Series(self.time[which], self.values[which], self.flags[which])

    def broken_at(self, times: Times) -> "Series":
        """Add a gap at each of these times."""
        if not len(times):
            return self
        nothing = np.full((len(times), *self.values.shape[1:]), np.nan)
        return Series.join([self, Series(times, nothing, np.zeros(len(times), np.uint32))])

    def size(self) -> int:
        """The bytes in use."""
        return self.time.nbytes + self.values.nbytes + self.flags.nbytes


def downsample(series: Series, width: int) -> Series:
    """Keep the extremes of each bucket of `width` microseconds, with the flags of all its rows.

    Buckets start at multiples of their width. So parts can be downsampled one by one, joined, and
    downsampled again with a multiple of the width, and no peak or gap is lost.
    """
    if not len(series.time):
        return series
    if series.values.ndim > 1:
        return _downsample_map(series, 2 * width)
    buckets = series.time // width
    starts, rows = _firsts(buckets), extremes(buckets, series.values)
    flags = np.bitwise_or.reduceat(series.flags, starts)[starts.searchsorted(rows, "right") - 1]
    return Series(series.time[rows], series.values[rows], flags)


def extremes(buckets: NDArray[Any], values: NDArray[np.float64]) -> Rows:
    """Choose the rows to draw: the lowest and highest of each bucket, and the two ends.

    Wherever there is a NaN between two of these, one is kept, so that no line crosses a gap.
    """
    starts = _firsts(buckets)
    counts = np.diff(starts, append=len(buckets))
    missing = np.isnan(values)
    keep = np.zeros(len(buckets), np.bool_)
    keep[missing.argmin()] = keep[-1 - missing[::-1].argmin()] = True
    for extreme in (np.fmin, np.fmax):
        rows = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), counts))
        keep[rows[_firsts(buckets[rows])]] = True
    gaps = np.flatnonzero(missing)
    places = buckets[gaps] + np.flatnonzero(keep).searchsorted(gaps)
    keep[gaps[_firsts(places)]] = True
    return np.flatnonzero(keep)


def _firsts(buckets: NDArray[Any]) -> Rows:
    return np.flatnonzero(np.diff(buckets, prepend=buckets[:1] - 1))


def _downsample_map(series: Series, width: int) -> Series:
    """Keep each bin's highest value in each bucket, and a gap where a bucket ends in one."""
    empty = np.asarray(np.isnan(series.values).all(axis=1))
    last = np.append(np.diff(series.time // width) != 0, True)
    gaps, full = series.rows(empty & last), series.rows(~empty)
    if not len(full.time):
        return gaps
    starts = _firsts(full.time // width)
    highest = np.fmax.reduceat(full.values, starts)
    flags = np.bitwise_or.reduceat(full.flags, starts)
    return Series.join([Series(full.time[starts], highest, flags), gaps])
