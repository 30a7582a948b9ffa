"""What a collector was exposed to: ∫C dt over its windows, on its own size bins."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.analysis.interruptions import interruption_warnings, window_subject
from daq.analysis.source import Period, Scans, Source
from daq.core.errors import InputError, suggest
from daq.core.flags import Flag
from daq.core.times import SECOND, format_duration, micros
from daq.physics import distribution
from daq.physics.air import Array
from daq.physics.collection import bin_shares, subdivide
from daq.physics.time_integral import GAP_INTERVALS, scan_weights, scatter_error, usual_interval
from daq.processors.integral import length_channels, scan_length
from daq.storage.windows import read_windows

LEAST_COVERAGE = 0.95
PARTS = 8
_LEAST_RANGE = 0.99  # a bin's limits are often typed to three digits
_LARGEST_ERROR = 0.5


@dataclass(frozen=True)
class BinExposure:
    """∫C dt of one size bin, in s/m³. With a `reason`, it gives no velocity."""

    integral: float = math.nan
    relative_error: float = math.nan
    freedom: float = math.nan
    coverage: float = math.nan
    flags: int = 0
    reason: str | None = None


@dataclass(frozen=True)
class Exposure:
    """∫C dt of every size bin. `spread` (bin × `PARTS`) is each part's share of it, or NaN."""

    bins: list[BinExposure]
    spread: Array
    notes: list[str]


def exposure_periods(source: Source, name: str) -> list[Period]:
    """The windows of a name, with those that overlap joined so that no time counts twice."""
    windows = read_windows(source.snapshot)
    if any(window.name == name and window.end is None for window in windows):
        raise InputError(
            f"the window {name!r} is still open. Close it with daq mark, or give --from and --to."
        )
    periods: list[Period] = []
    for period in source.windows(name):
        if periods and period.start <= periods[-1].end:
            periods[-1] = Period(periods[-1].start, max(period.end, periods[-1].end), name)
        elif period.end > period.start:
            periods.append(period)
    if not periods:
        hint = f" {suggest(name, {window.name for window in windows})}" if windows else ""
        raise InputError(
            f"{source.snapshot.path} has no window {name!r}.{hint} Add it with daq mark, or give "
            "--from and --to."
        )
    return periods


def exposure_warnings(source: Source, name: str) -> list[str]:
    """Warn of the interrupted windows of a name. A collector stays exposed during a break."""
    return [
        warning
        for window in source.windows(name)
        for warning in interruption_warnings(
            window_subject(source, window),
            window,
            "A collector stays in the chamber, so the exposure includes the time between the "
            "parts. If it was taken out or covered, mark the parts as windows of another name.",
            f"The exposure is taken to end at {source.local(window.end)}. If the collector stayed "
            "in the chamber for longer, its velocity is too high: add that time with daq mark.",
        )
    ]


def integrate(
    source: Source,
    stream: str,
    point: str | None,
    periods: list[Period],
    bounds: Array,
    max_gap: float | None,
) -> Exposure:
    """Compute ∫C dt over sorted, separate periods and their breaks. Lengths are in m and s."""
    whole = Period(periods[0].start, periods[-1].end)
    scans, max_gap = _scans_around(source, stream, point, whole, max_gap)
    duration = _durations(source, scans, point)
    middle, first = np.unique((scans.time - whole.start) / SECOND + duration / 2, return_index=True)
    duration, number = duration[first], scans.number[first]
    spans = (np.array([(p.start, p.end) for p in periods]) - whole.start) / SECOND
    length = float(np.sum(spans[:, 1] - spans[:, 0]))

    def weights(kept: NDArray[np.bool]) -> Array:
        each = [scan_weights(middle[kept], duration[kept], a, b, max_gap) for a, b in spans]
        return np.asarray(np.sum(each, axis=0))

    everywhere = weights(np.ones(len(middle), bool))
    measured = np.asarray(np.isfinite(number[everywhere > 0]).any(axis=0))
    shape = everywhere @ np.nan_to_num(number)
    shares = bin_shares(scans.bounds, shape, bounds) * measured[:, np.newaxis]
    bins = []
    for (lower, upper), share in zip(bounds, shares.T, strict=True):
        overlap = distribution.log_widths(np.clip(scans.bounds[measured], lower, upper))
        in_range = float(overlap.sum()) / math.log10(upper / lower)
        if in_range < _LEAST_RANGE:
            reason = f"the stream {stream!r} covers {math.floor(in_range * 100)} % of this size bin"
            bins.append(BinExposure(flags=Flag.PARTIAL_RANGE, reason=reason))
            continue
        values = number[:, share > 0] @ share[share > 0]
        kept = np.isfinite(values)
        bins.append(_judge(middle[kept], values[kept], weights(kept), length, scans.flags))

    parts = (shape @ bin_shares(scans.bounds, shape, subdivide(bounds, PARTS))).reshape(-1, PARTS)
    parts = np.where(parts.sum(axis=1, keepdims=True) > 0, np.maximum(parts, 0), 1.0)
    parts[[math.isnan(entry.integral) for entry in bins]] = np.nan
    when = f"From {source.local(whole.start)} to {source.local(whole.end)}"
    notes = _notes(when, middle, spans, bins, max_gap)
    return Exposure(bins, parts / parts.sum(axis=1, keepdims=True), notes)


def _scans_around(
    source: Source, stream: str, point: str | None, whole: Period, max_gap: float | None
) -> tuple[Scans, float]:
    """The scans in a period and those beside it, between which its ends are interpolated."""
    inside = source.scans(stream, whole, point)
    starts = np.unique(inside.time)
    if len(starts) < 3:
        raise InputError(
            f"{stream!r} has {len(starts)} valid scans from {source.local(whole.start)} to "
            f"{source.local(whole.end)}. An exposure needs at least 3. Check its window."
        )
    max_gap = max_gap or GAP_INTERVALS * usual_interval(np.diff(starts) / SECOND)
    margin = micros(1.5 * max_gap)  # scans are found by their start, but count from their middle
    try:
        around = source.scans(stream, Period(whole.start - margin, whole.end + margin), point)
    except InputError:
        around = inside  # the bins changed just outside
    return around, max_gap


def _durations(source: Source, scans: Scans, point: str | None) -> Array:
    known: dict[int, dict[str, float]] = {time: {} for time in scans.time.tolist()}
    period = Period(int(scans.time[0]), int(scans.time[-1]))
    for channel in length_channels(scans.stream):
        series = source.series(f"{scans.stream.name}.{channel}", period, point=point)
        for time, value in zip(series.time.tolist(), series.values.tolist(), strict=True):
            known.setdefault(time, {})[channel] = value
    return np.array([scan_length(scans.stream, known[time]) for time in scans.time.tolist()])


def _judge(middle: Array, values: Array, weights: Array, length: float, flags: int) -> BinExposure:
    integral, coverage = float(weights @ values), round(float(weights.sum()) / length, 6)
    error, freedom = scatter_error(middle, values, weights)
    error = error / integral if integral > 0 else math.nan
    reason = None
    if coverage < 1:
        flags |= Flag.LOW_COVERAGE
    if coverage < LEAST_COVERAGE:
        reason = f"the scans cover {math.floor(coverage * 100)} % of the exposure time"
    elif not error <= _LARGEST_ERROR:
        flags |= Flag.TOO_FEW_DATA
        reason = "too few airborne particles of this size were measured"
    return BinExposure(integral, error, freedom, coverage, flags, reason)


def _notes(
    when: str, middle: Array, spans: Array, bins: list[BinExposure], max_gap: float
) -> list[str]:
    notes = []
    coverage = min((b.coverage for b in bins if math.isfinite(b.coverage)), default=1.0)
    if coverage < 1:
        notes.append(
            f"{when}, the scans cover as little as {math.floor(coverage * 1000) / 10:g} % of the "
            "exposure time. The rest is left out of ∫C dt, which makes a velocity too high; below "
            f"{LEAST_COVERAGE * 100:g} % none is given. --max-gap (now "
            f"{format_duration(max_gap)}) sets the longest interval to interpolate over."
        )
    step = np.diff(middle)
    exposed = ((middle[1:] > spans[:, :1]) & (middle[:-1] < spans[:, 1:])).any(axis=0)
    if len(long := step[exposed & (step > 1.5 * usual_interval(step)) & (step <= max_gap)]):
        notes.append(
            f"{when}, the concentration is interpolated where scans are missing: {len(long)} "
            f"{'time' if len(long) == 1 else 'times'}, over at most {format_duration(long.max())}."
        )
    return notes
