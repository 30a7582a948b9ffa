"""Fewer points that look the same: the extremes of each bucket of time, and the gaps.

Buckets are a power of two wide and start at multiples of their width. So parts can be thinned one
by one, kept, joined and thinned again, and the result is that of thinning the whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]
BUCKETS = 600
"""A period has between half this many buckets and this many."""


@dataclass(frozen=True)
class Trace:
    """Rows by time. A row of NaN is a gap. `values` has a second dimension for a heat map."""

    time: Times
    values: NDArray[np.float64]
    flags: NDArray[np.uint32]

    @classmethod
    def join(cls, traces: Sequence["Trace"]) -> "Trace":
        """All their rows, sorted."""
        time = np.concatenate([trace.time for trace in traces])
        values = np.concatenate([trace.values for trace in traces])
        flags = np.concatenate([trace.flags for trace in traces])
        return cls(time, values, flags).rows(np.argsort(time, kind="stable"))

    def rows(self, which: NDArray[np.intp] | NDArray[np.bool_]) -> "Trace":
        """A selection of rows."""
        return Trace(self.time[which], self.values[which], self.flags[which])

    def broken_at(self, times: Times) -> "Trace":
        """With a gap at each of these times."""
        if not len(times):
            return self
        nothing = np.full((len(times), *self.values.shape[1:]), np.nan)
        return Trace.join([self, Trace(times, nothing, np.zeros(len(times), np.uint32))])

    def size(self) -> int:
        """Bytes in use."""
        return self.time.nbytes + self.values.nbytes + self.flags.nbytes


def bucket_width(span: int) -> int:
    """The width for a period of `span` microseconds."""
    return 1 << (max(span, 0) // BUCKETS).bit_length()


def thin(trace: Trace, width: int) -> Trace:
    """Each row that is kept carries the flags of its whole bucket."""
    if not len(trace.time):
        return trace
    return _thin_line(trace, width) if trace.values.ndim == 1 else _thin_map(trace, 2 * width)


def _firsts(buckets: Times) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(buckets, prepend=buckets[:1] - 1))


def _thin_line(trace: Trace, width: int) -> Trace:
    """The lowest, the highest and the first gap of each bucket, and the two ends."""
    buckets, values = trace.time // width, trace.values
    starts = _firsts(buckets)
    counts = np.diff(starts, append=len(buckets))
    keep = np.zeros(len(buckets), np.bool_)
    keep[0] = keep[-2:] = True  # the very last may be the gap that ends a trace
    lowest, highest = (np.repeat(f.reduceat(values, starts), counts) for f in (np.fmin, np.fmax))
    for wanted in (values == lowest, values == highest, np.isnan(values)):
        rows = np.flatnonzero(wanted)
        keep[rows[_firsts(buckets[rows])]] = True
    flags = np.repeat(np.bitwise_or.reduceat(trace.flags, starts), counts)
    return Trace(trace.time, values, flags).rows(keep)


def _thin_map(trace: Trace, width: int) -> Trace:
    """Each bin's highest value in each bucket, and a gap where a bucket ends in one."""
    empty = np.asarray(np.isnan(trace.values).all(axis=1))
    last = np.append(np.diff(trace.time // width) != 0, True)
    gaps, full = trace.rows(empty & last), trace.rows(~empty)
    if not len(full.time):
        return gaps
    starts = _firsts(full.time // width)
    highest = np.fmax.reduceat(full.values, starts)
    flags = np.bitwise_or.reduceat(full.flags, starts)
    return Trace.join([Trace(full.time[starts], highest, flags), gaps])
