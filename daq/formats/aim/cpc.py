"""TSI AIM exports of a condensation particle counter."""

import re
from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np

from daq.core.errors import InputError
from daq.core.flags import Flag
from daq.core.stream import Channel
from daq.core.times import DAY, SECOND
from daq.formats.aim.cpc_layout import Sample, samples
from daq.formats.aim.layout import is_aim_table
from daq.formats.imported import Imported, Records
from daq.formats.parsing.cells import (
    cells_to_numbers,
    decimal_of,
    is_missing,
    label_key,
    label_unit,
)
from daq.formats.parsing.labels import channel_name, parse_label
from daq.formats.parsing.local_time import Times, local_clock, parse_stamps, to_starts, to_utc
from daq.formats.parsing.stamps import time_of_day
from daq.formats.parsing.text import Text
from daq.formats.rules import Rules

ORDER = 10
FORMAT = "TSI AIM CPC export"
_MARK = re.compile(r"(?i)Averaging.Interval")
_CONCENTRATION = Channel("concentration", "cm-3", "particle number concentration")
_COUNTS = Channel("counts", "1", "particles counted")
_NUMBER = Channel("sample_number")
_STATUS = Channel("status", long_name="AIM's instrument errors", text=True)
_TEXTS = {key: Channel(key, long_name=f"AIM's {key}", text=True) for key in ("title", "comments")}


def recognises(text: Text) -> bool:
    """Whether this is AIM's table, with an averaging interval."""
    return is_aim_table(text) and _MARK.search(text.content, 0, 200_000) is not None


def read(text: Text, rules: Rules) -> Imported:
    """Every value of every sample, as the stream `cpc`."""
    notes: list[str] = []
    found = [sample for sample in samples(text, notes) if any(map(any, sample.series.values()))]
    if not found:
        raise InputError(f"{text.path}: this {FORMAT} has no whole sample.")
    stamps = [
        f"{_field(s, 'Start Date').removesuffix(' 00:00:00')} {_field(s, 'Start Time')}"
        for s in found
    ]
    hints = found[0].header.get("samplefile", "")
    starts = parse_stamps(stamps, rules, lambda index: found[index].place, hints, notes)
    parts = [_columns(s, int(t), rules, notes) for s, t in zip(found, starts, strict=True)]
    records = []
    for (model, serial, _), group in groupby(zip(found, parts, strict=True), _description):
        times, columns, flags = zip(*(part for _, part in group), strict=True)
        joined = {channel: np.concatenate([c[channel] for c in columns]) for channel in columns[0]}
        masks = {c.name: np.concatenate(flags) for c in (_CONCENTRATION, _COUNTS) if c in joined}
        attributes = {"model": model, "serial_number": serial}
        records.append(Records.of("cpc", np.concatenate(times), joined, masks, attributes))
    return Imported(FORMAT, records, list(dict.fromkeys(notes)))


def _description(pair: tuple[Sample, tuple[Times, dict[Channel, Any], Times]]) -> tuple[Any, ...]:
    sample, (_, columns, _) = pair
    serial = re.search(r"[0-9]{6,}", sample.fields.get("instrumentid", ""))
    return sample.header.get("model", ""), serial[0] if serial else "", tuple(columns)


def _field(sample: Sample, label: str) -> str:
    if not (cell := sample.fields.get(label_key(label), "")):
        raise InputError(f"{sample.place}: the {label} is missing.")
    return cell


def _numbers(cells: list[str], label: str, where: Callable[[int], str]) -> np.ndarray:
    return cells_to_numbers(cells, decimal_of(cells), label, where)


def _columns(
    sample: Sample, start: int, rules: Rules, notes: list[str]
) -> tuple[Times, dict[Channel, Any], Times]:
    path = sample.place.rpartition(", ")[0]

    def where(row: int) -> str:
        return f"{path}, line {sample.lines[row]}" if sample.lines else sample.place

    label = "Averaging Interval"
    (interval,) = _numbers([_field(sample, label)], label, lambda _: sample.place)
    if not 0.01 <= interval <= 86_400:
        raise InputError(f"{sample.place}: the {label} of {interval:g} s is impossible.")
    # A short sample leaves the rest of its row empty.
    count = 1 + max(i for cells in sample.series.values() for i, cell in enumerate(cells) if cell)
    time = start + np.round(np.arange(count) * interval * SECOND).astype(np.int64)
    columns: dict[Channel, Any] = {}
    for index, (label, cells) in enumerate(sample.series.items()):
        if sample.lines and not index:
            time = _stamped(label, cells, start, rules, where, notes)
        else:
            columns[_channel(label, columns, sample.place)] = _numbers(cells[:count], label, where)
    if _CONCENTRATION not in columns:
        raise InputError(f"{sample.place}: there is no column of concentrations.")
    if sample.lines and rules.stamps == "end":
        time = to_starts(time, round(interval * SECOND), path, "--stamps end was given", notes)
    elif sample.lines and rules.stamps is None and interval > 1:
        notes.append(
            f"{path}: times are kept as written, at the end of each {interval:g} s. --stamps end "
            "moves them to the start."
        )
    errors = sample.fields.get("instrumenterrors", "")
    flags = 0 if is_missing(errors) else Flag.VENDOR_STATUS
    flags |= _check_mean(sample, columns[_CONCENTRATION], notes)
    columns[_NUMBER] = np.repeat(_numbers([_field(sample, "Sample #")], "Sample #", where), count)
    texts = {channel: sample.fields.get(key, "") for key, channel in _TEXTS.items()}
    for channel, text in {_STATUS: "" if is_missing(errors) else errors, **texts}.items():
        columns[channel] = np.full(count, text, object)
    return time, columns, np.full(count, int(flags))


def _channel(text: str, taken: dict[Channel, Any], place: str) -> Channel:
    key, label = label_key(text), parse_label(text)
    if key.startswith("conc") and _CONCENTRATION not in taken:
        # A code page without ³ leaves another character in its place.
        if label.units and not re.fullmatch(r"cm-3|#/cm.{0,2}", label.units):
            raise InputError(f"{place}: {text!r} is not in #/cm³.")
        return _CONCENTRATION
    if key.startswith("count") and _COUNTS not in taken:
        return _COUNTS
    return Channel(channel_name(f"aim {label.text}", 0, {c.name for c in taken}), label.units, text)


def _stamped(
    label: str,
    cells: list[str],
    start: int,
    rules: Rules,
    where: Callable[[int], str],
    notes: list[str],
) -> Times:
    """From elapsed seconds, or from times of day that may run past midnight."""
    if label_key(label).startswith("elapsed"):
        unit = label_unit(label).lower()[:1] or "s"
        elapsed = _numbers(cells, label, where) * {"s": 1, "m": 60, "h": 3600}.get(unit, np.nan)
        for row in np.flatnonzero(~((elapsed >= 0) & (elapsed < 1e9)))[:1]:
            raise InputError(f"{where(row)}: the elapsed time is missing or impossible.")
        return np.asarray(start + np.round(elapsed * SECOND).astype(np.int64))
    clocks = [time_of_day(cell) for cell in cells]
    if None in clocks:
        row = clocks.index(None)
        raise InputError(f"{where(row)}: {cells[row][:40]!r} is not a time of day.")
    began = local_clock(start, rules.zone)
    steps = np.diff(np.array(clocks, np.int64), prepend=began % DAY)
    # Back by more than daylight saving is the next day, or a 12-hour clock without AM and PM.
    wrapped = steps < -2 * 3600 * SECOND
    steps += wrapped * DAY
    for row in np.flatnonzero(steps > DAY // 4)[:1]:
        raise InputError(f"{where(row)}: {cells[row]!r} does not follow the time before it.")
    return to_utc(began + np.cumsum(steps, dtype=np.int64), rules.zone, where, notes)


def _check_mean(sample: Sample, values: np.ndarray, notes: list[str]) -> int:
    """A sample whose values miss AIM's own mean has lost or changed some."""
    stated = sample.fields.get("mean") or sample.fields.get("concmean") or ""
    (mean,) = _numbers([stated], "Mean", lambda _: sample.place)
    measured = values[~np.isnan(values)]
    if not measured.size or not abs(measured.mean() - mean) > 0.005 * mean + 0.001:
        return 0
    notes.append(
        f"{sample.place}: the values' mean is {measured.mean():.6g}, but AIM's is {mean:g}. They "
        "are flagged inconsistent. Is the file cut off?"
    )
    return Flag.INCONSISTENT
