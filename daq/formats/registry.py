"""Recognises a file by its content and hands it to its reader."""

import dataclasses
import re
from pathlib import Path

import msgspec

from daq.core.errors import InputError
from daq.core.stream import Channel
from daq.core.units import our_units
from daq.formats import benchlink, ops
from daq.formats.aim import cpc as aim_cpc
from daq.formats.aim import ops as aim_ops
from daq.formats.aim import smps as aim_smps
from daq.formats.imported import Imported, Records, UnknownFormatError
from daq.formats.logger_table import reader as timed_table
from daq.formats.logger_table.blocks import unread_time
from daq.formats.parsing.text import NotTextError, Text, read_text
from daq.formats.parsing.workbook import is_workbook, read_sheets
from daq.formats.repeats import note_disorder, without_repeats
from daq.formats.rules import Rules
from daq.formats.thermo import reader as thermo

_VENDORS = (aim_cpc, aim_ops, aim_smps, ops, benchlink, thermo)
# A vendor's file that is damaged must not pass for somebody's own table.
_VENDOR_HEADER = re.compile(
    r'(?im)^[ \t,;"]*(Sample File|Channels/Decade|Classifier Model|Averaging Interval|'
    r"Bin 1 Cut Point|Instrument Model[ \t,;\"]+3330|Total Channels:)"
)
_EXPECTED = (
    "Expected a TSI AIM export (a table that starts with 'Sample #' or 'Scan Number'), an OPS "
    "file ('Elapsed Time [s], Bin 1'), a BenchLink export ('Scan, Time, 101'), Thermo records "
    "('Time Date Flags'), or a table with a header and a column of dates and times."
)


def read_file(path: Path, rules: Rules) -> Imported:
    """Read a vendor's file, or a table with a time column."""
    if not is_workbook(path):
        try:
            return read_content(read_text(path), rules)
        except NotTextError as error:
            raise UnknownFormatError(str(error)) from None
    sheets, notes = [], []
    for text in read_sheets(path):
        try:
            sheets.append(read_content(text, rules))
        except UnknownFormatError:
            notes.append(f"{text.path}: left out, because it has no table with a time column.")
    if not sheets:
        raise UnknownFormatError(f"{path}: none of its sheets can be read. {_EXPECTED}")
    zones = {sheet.zone for sheet in sheets}
    return Imported(
        ", ".join(dict.fromkeys(sheet.format for sheet in sheets)),
        [records for sheet in sheets for records in sheet.records],
        [*notes, *(note for sheet in sheets for note in sheet.notes)],
        zones.pop() if len(zones) == 1 else None,
    )


def read_content(text: Text, rules: Rules) -> Imported:
    """Like `read_file`, for what has been read already."""
    reader = next((module for module in _VENDORS if module.recognises(text)), None)
    if reader is None and (found := _VENDOR_HEADER.search(text.content, 0, 20_000)):
        raise InputError(
            f"{text.path} has {found[1]!r} in its header, but not the table that goes with it. "
            + _EXPECTED
        )
    if reader is None and not timed_table.recognises(text):
        start = text.content[:2000].lstrip().partition("\n")[0][:60]
        raise UnknownFormatError(
            f"{text.path} {f'begins with {start!r}' if start else 'is empty'}.{unread_time(text)} "
            + _EXPECTED
        )
    imported: Imported = (reader or timed_table).read(text, rules)
    place, notes = str(text.path), imported.notes
    records = [_with_units(one, rules) for one in imported.records]
    if imported.format != timed_table.EXPORTED:  # a run may well have two rows at one time
        records = [without_repeats(one, place, notes, few=reader is None) for one in records]
    for one in records:
        note_disorder(one, place, notes)
    channels = [channel for one in records for channel in one.stream.channels]
    if bare := list(dict.fromkeys(c.name for c in channels if not c.units and not c.text)):
        some = ", ".join(bare[:6]) + ", ..." * (len(bare) > 6)
        notes.append(f"{place}: it states no units for {some}.")
    if text.guessed_encoding and _has_foreign_text(records):
        notes.append(
            f"{place}: it is not UTF-8, and was read as {text.guessed_encoding}. If names or "
            "comments look wrong, save it as UTF-8."
        )
    return dataclasses.replace(imported, records=records)


def _with_units(records: Records, rules: Rules) -> Records:
    def stated(channel: Channel) -> Channel:
        units = rules.units.get(channel.name) or rules.units.get("")
        if channel.units or channel.text or not units:
            return channel
        return msgspec.structs.replace(channel, units=our_units(units))

    channels = tuple(map(stated, records.stream.channels))
    return dataclasses.replace(
        records, stream=msgspec.structs.replace(records.stream, channels=channels)
    )


def _has_foreign_text(records: list[Records]) -> bool:
    texts = [channel.long_name for one in records for channel in one.stream.channels]
    for one in records:
        texts += ["".join(set(one.values[c.name])) for c in one.stream.channels if c.text]
    return not re.sub("[°³²µμ]", "", "".join(texts)).isascii()
