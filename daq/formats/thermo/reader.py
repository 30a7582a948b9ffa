"""The stored records of Thermo analysers: iPort files and `lrec` dumps, C series and i series."""

import dataclasses
import re
from collections import Counter
from typing import Any

import numpy as np

from daq.core.errors import InputError
from daq.core.flags import Flag
from daq.core.stream import Channel
from daq.formats.imported import Imported, Records
from daq.formats.parsing.cells import cells_to_numbers, decimal_of
from daq.formats.parsing.labels import channel_name
from daq.formats.parsing.local_time import Times, parse_stamps, to_starts, usual_step
from daq.formats.parsing.text import Text
from daq.formats.rules import Rules
from daq.formats.thermo import lines as thermo_lines
from daq.formats.thermo.lines import Line

ORDER = 60
FORMAT = "Thermo iPort file or lrec dump"
_GAS = re.compile(r"(?:hi|lo)? ?(?:no|no2|nox|noy|dif|o3|so2|co|nh3|nt|h2s)")
_UNITS = {
    "degC": "pmtt intt rctt convt bncht lmpt o3lt",
    "L min-1": "smplf ozonf flowa flowb",
    "mmHg": "pres",
    "V": "pmtv",
    "Hz": "cellai cellbi",
}
_UNIT_OF = {label: units for units, labels in _UNITS.items() for label in labels.split()}
_WORDS = ("flags", "alarms")
_STATUS = Channel("status", long_name="the analyser's flags word", text=True)
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
_SAVED = re.compile(r"(?m)^;;.* ([A-Z][a-z]{2}) +\d+ \d\d:\d\d:\d\d (\d{4})\s*$")


def recognises(text: Text) -> bool:
    """Whether there is iPort's header, or a record as the analyser sends it."""
    patterns = (thermo_lines.HEADER, thermo_lines.LABELLED, thermo_lines.BARE)
    return any(pattern.search(text.content, 0, 50_000) for pattern in patterns)


def read(text: Text, rules: Rules) -> Imported:
    """The records, under the analyser's own labels, as the stream `nox` or that of its gas."""
    notes: list[str] = []
    lines = list(thermo_lines.records(text, notes))
    if any(line.kind == "l" for line in lines) and (short := sum(x.kind == "s" for x in lines)):
        notes.append(f"{text.path}: left out {short} short records, since it has long ones.")
        lines = [line for line in lines if line.kind == "l"]
    if len(lines) > 1 and not lines[-1].ended and list(lines[-1].cells) != list(lines[-2].cells):
        notes.append(f"{text.path}, line {lines.pop().number}: left out, because it is cut off.")
    if not lines:
        raise InputError(f"{text.path}: this {FORMAT} has no whole record.")
    time = _times(text, lines, rules, notes)
    model = re.search(r"(?m)^\W*Model +(\w+)", text.content[:5000])
    layouts: dict[tuple[Any, ...], list[int]] = {}
    for row, line in enumerate(lines):
        layouts.setdefault((*line.cells, *line.units.items()), []).append(row)
    if len(layouts) > 1:
        other = lines[list(layouts.values())[1][0]].number
        notes.append(f"{text.path}, line {other}: this record has other fields than the first.")
    gases = [label for line in lines[:1] for label in line.cells if _GAS.fullmatch(label)]
    name = (
        "nox"
        if {"no", "nox"} & {*gases}
        else channel_name(gases[0] if gases else "analyser", 0, ())
    )
    records = []
    for rows in layouts.values():
        columns, flags = _columns(str(text.path), [lines[row] for row in rows], notes)
        records.append(
            Records.of(name, time[rows], columns, flags, {"model": model[1]} if model else {})
        )
    return Imported(FORMAT, records, notes)


def _times(text: Text, lines: list[Line], rules: Rules, notes: list[str]) -> Times:
    def where(row: int) -> str:
        return f"{text.path}, line {lines[row].number}"

    dates = [line.date for line in lines]
    if all(re.fullmatch(r"\d\d-\d\d", date) for date in dates):
        dates = _with_years(text, dates, rules, notes)
    if all(re.fullmatch(r"(0\d|1[0-2])-\d\d-\d\d", date) for date in dates):
        rules = dataclasses.replace(rules, date_order="mdy")  # whatever the display shows
    stamps = [f"{date} {line.clock}" for date, line in zip(dates, lines, strict=True)]
    time = parse_stamps(stamps, rules, where, "", notes)
    if rules.stamps == "end":
        return to_starts(time, usual_step(time), str(text.path), "--stamps end was given", notes)
    if rules.stamps is None:
        notes.append(
            f"{text.path}: times are kept as written. A record is probably the mean of the period "
            "that ends then; --stamps end moves it to the start."
        )
    return time


def _with_years(text: Text, dates: list[str], rules: Rules, notes: list[str]) -> list[str]:
    """The C series gives no year. A new one begins where the month falls by more than six."""
    months = np.array([int(date[:2]) for date in dates])
    turns = np.cumsum(-np.round(np.diff(months, prepend=months[0]) / 13).astype(int))
    saved = _SAVED.search(text.content, 0, 5000)
    if rules.year is not None:
        first = rules.year
    elif saved and saved[1] in _MONTHS:
        first = int(saved[2]) - int(months[-1] > _MONTHS.index(saved[1]) // 4 + 1) - turns[-1]
    elif rules.written is not None:
        first = rules.written.year - int(months[-1] > rules.written.month) - turns[-1]
    else:
        raise InputError(
            f"{text.path}: its dates, such as {dates[0]!r}, have no year. Give that of the first "
            "record with --year."
        )
    notes.append(f"{text.path}: its dates have no year; the first was taken to be in {first}.")
    return [f"{first + turn}-{date}" for turn, date in zip(turns, dates, strict=True)]


def _columns(
    path: str, lines: list[Line], notes: list[str]
) -> tuple[dict[Channel, Any], dict[str, Any]]:
    def where(row: int) -> str:
        return f"{path}, line {lines[row].number}"

    columns: dict[Channel, Any] = {}
    names, gases = {_STATUS.name}, []
    for index, label in enumerate(label for label in lines[0].cells if label not in _WORDS):
        cells, name = [line.cells[label] for line in lines], channel_name(label, index + 1, names)
        units = lines[0].units.get(label) or _UNIT_OF.get(label, "")
        columns[Channel(name, units, label)] = cells_to_numbers(
            cells, decimal_of(cells), label, where
        )
        names.add(name)
        gases += [name] if _GAS.fullmatch(label) else []
    by_name = {channel.name: channel for channel in columns}
    flags: dict[str, Any] = {}
    if not lines[-1].ended and next(reversed(lines[-1].cells)) not in _WORDS:
        notes.append(
            f"{where(-1)}: the file ends without a line end. Its last value may be cut off, and is "
            "flagged inconsistent."
        )
        flags[next(reversed(by_name))] = (np.arange(len(lines)) == len(lines) - 1) * int(
            Flag.INCONSISTENT
        )
    if {"no", "nox"} <= names and "no2" not in names and by_name["no"].units in ("", "ppb", "ppm"):
        no2 = Channel("no2", by_name["no"].units, "nox minus no")
        columns[no2] = columns[by_name["nox"]] - columns[by_name["no"]]
        gases.append(no2.name)
    status = [
        " ".join(line.cells[w].upper().zfill(8) for w in _WORDS if w in line.cells)
        for line in lines
    ]
    # iPort writes a dash for each alarm that is off.
    usual = Counter(status).most_common(1)[0][0]
    usual = "-" * len(usual) if "-" in usual else usual
    unusual = np.array([word != usual for word in status])
    if unusual.any():
        notes.append(
            f"{where(int(unusual.argmax()))}: {unusual.sum()} records have other flags than "
            f"{usual}. They may be calibrations or alarms, and have the warning vendor_status."
        )
    # What the word's bits mean is not known, so calibration gas cannot be told from air.
    masks = int(Flag.HEALTH_UNKNOWN) | unusual * int(Flag.VENDOR_STATUS)
    flags |= {gas: flags.get(gas, 0) | masks for gas in gases}
    return {**columns, _STATUS: status}, flags
