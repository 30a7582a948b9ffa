"""The files that a TSI 3330 optical particle sizer writes itself: counts and dead time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from daq.core.errors import InputError
from daq.core.flags import Flag
from daq.core.stream import DNDLOGDP, Attribute, Axis, Channel, diameter_axis
from daq.core.times import SECOND
from daq.formats.imported import Imported, Records
from daq.formats.parsing.cells import (
    Row,
    cells_to_numbers,
    decimal_of,
    is_missing,
    is_number,
    label_key,
    rows,
    trimmed,
)
from daq.formats.parsing.labels import slug
from daq.formats.parsing.local_time import parse_stamps
from daq.formats.parsing.stamps import time_of_day
from daq.formats.parsing.text import Text
from daq.formats.rules import Rules

ORDER = 40
FORMAT = "TSI OPS 3330 file"
_TABLE_START = re.compile(r'(?im)^[ \t,;"]*Elapsed Time[^\t,;\n]*([\t,;])[" \xa0]*Bin ?1\b')
_FLOW = 1000 / 60  # cm³/s. FlowCal trims the pump to this, so it is not applied again.
_PER_FILE = ("teststart", "testlength", "protocolname", "numberofsamples", "errors", "bin")
_HOUSEKEEPING = {
    "deadtime": Channel("dead_time", "s"),
    "temperature": Channel("temperature", "degC"),
    "humidity": Channel("humidity", "%", "relative humidity, 0 without a sensor"),
    "ambientpressure": Channel("pressure", "kPa"),
}
_COUNTS = Channel("counts", "1", "particles counted in each bin", axis="diameter")
_OVERSIZE = Channel("oversize_counts", "1", "particles counted above the last bin")
_STATUS = Channel("status", long_name="the sizer's alarms and errors", text=True)


@dataclass
class _Test:
    """One file's content. Several can be joined end to end."""

    path: str
    header: dict[str, str]
    labels: Row
    rows: list[Row] = field(default_factory=list)

    def where(self, row: int) -> str:
        return f"{self.path}, line {self.rows[row].line}"

    def fits(self, row: Row) -> bool:
        """Whether a row has a number under each label up to the alarms, and none beyond."""
        keys = [label_key(label) for label in trimmed(self.labels.cells)]
        numbers = keys.index("alarms") if "alarms" in keys else len(keys)
        cells = trimmed(row.cells)
        if len(row.cells) == len(self.labels.cells):
            return len(cells) <= len(keys)
        after = cells[numbers:]
        return (
            numbers <= len(cells) <= len(keys)
            and all(cells[:numbers])
            and not any(map(is_number, after))
        )

    def value(self, key: str) -> str:
        for label, value in self.header.items():
            if label_key(label).startswith(label_key(key)) and value:
                return value
        raise InputError(f"{self.path}: above line {self.labels.line}, {key!r} is missing.")

    def header_number(self, key: str) -> float:
        cell = self.value(key)
        return float(cells_to_numbers([cell], decimal_of([cell]), key, lambda _: self.path)[0])

    def numbers(self, index: int) -> np.ndarray:
        cells = [row.cells[index] for row in self.rows]
        return cells_to_numbers(cells, decimal_of(cells), self.labels.cells[index], self.where)


def recognises(text: Text) -> bool:
    """Whether the file has the sizer's table of counts."""
    return _TABLE_START.search(text.content, 0, 200_000) is not None


def read(text: Text, rules: Rules) -> Imported:
    """The samples as the stream `ops`, corrected for dead time."""
    notes: list[str] = []
    records = [_records(test, rules, notes) for test in _tests(text, notes) if test.rows]
    if not records:
        raise InputError(f"{text.path}: this {FORMAT} has no whole sample.")
    return Imported(FORMAT, records, notes)


def optical_axis(edges_um: np.ndarray, place: str) -> Axis:
    """The bins between cut points."""
    if len(edges_um) < 2 or not (
        edges_um[0] > 0.05 and (np.diff(edges_um) > 0).all() and edges_um[-1] < 100
    ):
        raise InputError(
            f"{place}: the cut points are missing, or do not rise from 0.05 to 100 µm."
        )
    return diameter_axis(np.round(edges_um * 1000, 6).tolist(), "optical diameter")


def _tests(text: Text, notes: list[str]) -> Iterator[_Test]:
    start = _TABLE_START.search(text.content)
    assert start is not None
    path, header, test = str(text.path), dict[str, str](), None
    for row in rows(text, start[1], unindent=True):
        first = row.cells[0]
        if label_key(first).startswith("elapsedtime"):
            if test is None or header:
                yield from [test] if test else []
                test, header = _Test(path, header, row), {}
        elif test is None or (len(trimmed(row.cells)) < 4 and re.match(r"\D", first)):
            header[first] = " ".join(trimmed(row.cells[1 : None if first == "Errors" else 2]))
        else:
            if not row.ended and len(row.cells) < len(trimmed(test.labels.cells)):
                notes.append(f"{path}, line {row.line}: left out, because it is cut off.")
            elif header or not test.fits(row):
                problem = f"{len(row.cells)} cells under {len(test.labels.cells)} labels"
                problem = f"{next(iter(header))!r} stands above it" if header else problem
                raise InputError(
                    f"{path}, line {row.line}: this sample is out of place: {problem}."
                )
            else:
                test.rows.append(Row(row.line, row.cells + [""] * len(test.labels.cells), True))
    yield from [test] if test else []
    if header:
        notes.append(
            f"{path}: left out the text after the last sample: {next(iter(header))[:60]!r}"
        )


def _records(test: _Test, rules: Rules, notes: list[str]) -> Records:
    keys = [label_key(label) for label in test.labels.cells]
    table = f"{test.path}, table at line {test.labels.line}"
    bins = [key for key in keys if re.fullmatch(r"bin\d+", key)]
    if bins != [f"bin{n + 1}" for n in range(len(bins))] or keys.count("deadtime") != 1:
        raise InputError(f"{table}: expected Bin 1, Bin 2 and so on, and Deadtime (s).")
    enabled = min(len(bins), round(np.nan_to_num(test.header_number("Number Channels Enabled"))))
    edges = np.array([test.header_number(f"Bin {n + 1} Cut Point") for n in range(enabled + 1)])
    axis, length = optical_axis(edges, table), _sample_time(test)
    counts = np.column_stack([test.numbers(keys.index(key)) for key in bins])
    columns = {_HOUSEKEEPING[k]: test.numbers(i) for i, k in enumerate(keys) if k in _HOUSEKEEPING}
    factor = test.header_number("DeadTime Correction Factor")
    live = length - factor * columns[_HOUSEKEEPING["deadtime"]]
    bad = ~((live > 0) & (live <= length)) | (counts < 0).any(axis=1)
    live[bad] = np.nan
    dndlogdp = counts[:, :enabled] / (_FLOW * live[:, None]) / np.diff(np.log10(edges))

    others = [i for i, key in enumerate(keys) if key not in ("", keys[0], *bins, *_HOUSEKEEPING)]
    status = [
        "; ".join(
            f"{test.labels.cells[i]}: {row.cells[i]}"
            for i in others
            if not is_missing(row.cells[i])
        )
        for row in test.rows
    ]
    errors = next((v for k, v in test.header.items() if label_key(k) == "errors"), "")
    status = ["; ".join(filter(None, (errors, text))) for text in status]
    time, irregular = _times(test, length, rules, notes)
    flags = np.array([bool(text) for text in status]) * int(Flag.VENDOR_STATUS)
    flags |= irregular * int(Flag.INCONSISTENT) | bad * int(Flag.INVALID | Flag.INCONSISTENT)
    if bad.any():
        notes.append(
            f"{test.where(int(bad.argmax()))}: {bad.sum()} samples have an impossible dead time or "
            "count. They are flagged invalid."
        )
    particles = {DNDLOGDP: dndlogdp, _COUNTS: counts[:, :enabled]}
    if len(bins) > enabled:
        particles[_OVERSIZE] = counts[:, enabled:].sum(axis=1)
    return Records.of(
        "ops",
        time,
        {**particles, **columns, _STATUS: status},
        {channel.name: flags for channel in particles},
        _attributes(test, length),
        (axis,),
    )


def _sample_time(test: _Test) -> float:
    text = test.value("Sample Interval")
    parts = re.fullmatch(r"(\d{1,2}):(\d{1,2}):(\d{1,2})", text)
    seconds = (time_of_day(text) or 0) / SECOND  # as a spreadsheet rewrites it
    seconds = int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3]) if parts else seconds
    if not seconds:
        raise InputError(f"{test.path}: the Sample Interval {text!r} is not hours:minutes:seconds.")
    return seconds


def _times(
    test: _Test, length: float, rules: Rules, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's start, and whether it follows the one before too soon to be a whole one."""
    stamp = (
        f"{test.value('Test Start Date').removesuffix(' 00:00:00')} {test.value('Test Start Time')}"
    )
    (start,) = parse_stamps([stamp], rules, lambda _: f"{test.path}, Test Start", "", notes)
    elapsed = test.numbers(0)
    for row in np.flatnonzero(~((elapsed > 0) & (elapsed < 1e9)))[:1]:
        raise InputError(f"{test.where(row)}: the elapsed time is missing or impossible.")
    irregular = np.abs(np.diff(elapsed, prepend=0) - length / 2) < length / 2
    if len(elapsed) > 2 and not (np.abs(np.diff(elapsed)) == length).any():
        irregular[:] = True
    if irregular.any():
        notes.append(
            f"{test.where(int(irregular.argmax()))}: {irregular.sum()} elapsed times do not fit "
            f"the Sample Interval of {length:g} s. They are flagged inconsistent."
        )
    stated = [v for k, v in test.header.items() if label_key(k) == "numberofsamples"]
    if stated and stated[0] != str(len(elapsed)):
        notes.append(
            f"{test.path}: its header counts {stated[0]} samples; {len(elapsed)} are there."
        )
    return start + np.round((elapsed - length) * SECOND).astype(np.int64), irregular


def _attributes(test: _Test, length: float) -> dict[str, Attribute]:
    header = {label_key(label): value for label, value in test.header.items()}
    return {
        "diameter_type": "optical",
        "sample_time_s": length,
        "model": header.get("modelnumber", ""),
        "serial_number": header.get("serialnumber", ""),
        **{
            f"ops_{slug(label)}": re.sub(r"(?<=\d),(?=\d)", ".", value)
            for label, value in test.header.items()
            if value and slug(label) and not label_key(label).startswith(_PER_FILE)
        },
    }
