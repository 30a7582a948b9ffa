"""Which scans of a run are of the supply, and which of the chamber."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from daq.analysis.interruptions import interruption_warnings, window_subject
from daq.analysis.source import Period, Scans, Source
from daq.core.errors import InputError, suggest
from daq.core.stream import POINT
from daq.core.times import micros


def only(scans: Scans, keep: NDArray[np.bool_]) -> Scans:
    """Keep the chosen scans, and drop the others."""
    return dataclasses.replace(scans, time=scans.time[keep], number=scans.number[keep])


def supply_and_chamber(
    source: Source, stream: str, period: Period, supply: str, chamber: str | None
) -> tuple[Scans, Scans, list[str]]:
    """Sort scans into supply and chamber, by sampling point or else by window, with warnings.

    Without windows of its own, the chamber has the scans that touch no window of the supply.
    In the break of a window, the instrument may have sampled either, so its scans go to neither.
    """
    if source.streams()[stream].channel(POINT.name):
        labels = {
            str(label)
            for table in source.snapshot.tables(stream)
            for label in table.columns.get(POINT.name, [])
        } - {""}
        for option, point in (("--supply", supply), ("--chamber", chamber or "chamber")):
            if point not in labels:
                hint = suggest(point, labels)
                raise InputError(f"{option}: {stream!r} has no point {point!r}. {hint}")
        return source.scans(stream, period, supply), source.scans(stream, period, chamber), []
    scans = source.scans(stream, period)
    end = scans.time + scan_length(source, stream, period)

    def within(windows: list[Period]) -> NDArray[np.bool_]:
        parts = [part for window in windows for part in window.parts()]
        return np.asarray(np.any([(scans.time >= p.start) & (end <= p.end) for p in parts], 0))

    windows = _windows(source, stream, supply, "--supply")
    rest = ~np.any([(scans.time <= w.end) & (end >= w.start) for w in windows], axis=0)
    of_chamber = [] if chamber is None else _windows(source, stream, chamber, "--chamber")
    if of_chamber:
        rest &= within(of_chamber)
    warnings = [
        warning
        for window in (*windows, *of_chamber)
        if window.start <= period.end and window.end >= period.start
        for warning in interruption_warnings(
            window_subject(source, window),
            window,
            "Only scans within the parts are used. The mass balance holds only if the supply and "
            "the ventilation ran on between them.",
            "The mass balance holds only if the supply and the ventilation ran on afterwards.",
        )
    ]
    return only(scans, within(windows)), only(scans, rest), warnings


def _windows(source: Source, stream: str, name: str, option: str) -> list[Period]:
    if windows := source.windows(name):
        return windows
    known = {window.name for window in source.windows()}
    raise InputError(
        f"{option}: {stream!r} is not switched between points, and the run has no closed window "
        f"{name!r}. Add one with: daq mark RUN --window {name} --from TIME --to TIME."
        + (f" {suggest(name, known)}" if known else "")
    )


def scan_length(source: Source, stream: str, period: Period) -> int:
    """The usual length of a scan, in microseconds; 0 if the run does not state it."""
    streams = source.streams()
    for name in (stream, *streams[stream].inputs):
        for channel in ("duration", "scan_time"):
            if name in streams and streams[name].channel(channel):
                tables = source.snapshot.tables(name, period.start, period.end)
                seconds = np.concatenate([table.columns.get(channel, []) for table in tables])
                if np.isfinite(seconds).any():
                    return micros(float(np.nanmedian(seconds)))
    return 0


def while_supplied(source: Source, supply: Scans, chamber: Scans) -> tuple[Scans, Scans, list[str]]:
    """Keep the longest stretch in which the supply is above a quarter of its upper decile."""
    total = np.nansum(supply.number, axis=1)
    on = total > np.quantile(total, 0.9) / 4 if len(total) else np.array([], bool)
    if on.all() or not on.any():
        return supply, chamber, []
    starts, stops = np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2).T
    longest = int(np.argmax(stops - starts))
    begin, end = int(starts[longest]), int(stops[longest]) - 1
    # The supply may have started or stopped in the middle of the scan next to a low one.
    begin = min(begin + (begin > 0), end)
    end = max(end - (end < len(on) - 1), begin)
    first, last = int(supply.time[begin]), int(supply.time[end])
    note = (
        f"The supply was off or low for part of the run, so only {source.local(first)} to "
        f"{source.local(last)} is used. --from and --to choose another period."
    )
    supply, chamber = (only(s, (s.time >= first) & (s.time <= last)) for s in (supply, chamber))
    return supply, chamber, [note]
