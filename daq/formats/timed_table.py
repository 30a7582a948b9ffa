"""Any table with a time column."""

import dataclasses
import re
from pathlib import Path

from daq.core.flags import Flag
from daq.core.times import SECOND
from daq.core.zones import parse_zone
from daq.formats import exported_table
from daq.formats.blocks import Block, blocks, find_delimiter
from daq.formats.imported import Imported, Records, UnknownFormatError
from daq.formats.labels import slug
from daq.formats.local_time import Times, to_starts, usual_step
from daq.formats.rules import Rules
from daq.formats.table_channels import Channels, read_channels
from daq.formats.text import Text
from daq.formats.time_columns import ends_period, is_time_label, read_times

FORMAT = "table with a time column"
EXPORTED = "table from daq export"
_OWN_OFFSETS = "the offset of each time"
_ZONE = re.compile(
    r"(?<![A-Za-z])(?:(?i:UTC|GMT) ?(?P<offset>[+-](?:0?\d|1[0-4])(?::?[0-5]\d)?(?!\d))?"
    r"|(?P<japan>JST))(?![A-Za-z])"
)
_HOUR_ENDING = re.compile(r"(?i)(hour|period|time)[- ]?ending|end of (the )?(hour|period)")


def recognises(text: Text) -> bool:
    """Whether a table with a time column begins near the top."""
    return find_delimiter(text) is not None


def read(text: Text, rules: Rules) -> Imported:
    """Each column as a channel of a stream that is named after the file."""
    notes, records, zones, ours = list[str](), [], set(), []
    delimiter = find_delimiter(text) or ","
    found = list(blocks(text, delimiter, notes))
    for block in found:
        if len(block.lines) == 1 and not _is_named(block):
            notes.append(f"{block.where(0)}: left out, as part of a title.")
            continue
        time, zone = times_of(block, rules, notes)
        ours.append(exported_table.is_ours(block))
        if ours[-1]:
            channels, axes = exported_table.read_channels(block, rules.decimal, delimiter == ";")
        else:
            channels, axes = read_channels(block, rules.decimal, delimiter == ";", notes), []
        flag_doubtful_rows(block, channels, notes)
        name = _stream_name(str(text.path))
        records.append(Records.of(name, time, channels.columns, channels.flags, {}, axes))
        zones.add(zone)
    if not records:
        raise UnknownFormatError(f"{text.path} has dates, but no table of readings.")
    zone = zones.pop() if len(zones) == 1 else None
    return Imported(EXPORTED if all(ours) else FORMAT, records, notes, zone)


def _is_named(block: Block) -> bool:
    return is_time_label(block.labels[block.time.date[0]])


def _stream_name(place: str) -> str:
    """A sheet's or file's name without dates, so that station_2024 and station_2025 are one."""
    file, _, sheet = place.partition(", sheet ")
    own = sheet and not re.fullmatch(r"(?i)(sheet|tabelle|feuil|hoja|シート)1?", sheet)
    name = slug(sheet if own else Path(file).stem)
    name = re.sub(r"(?:19|20)\d\d(?:_?\d+)*", "", name)[:40]
    return "_".join(filter(None, name.lstrip("0123456789_").split("_"))) or "table"


def times_of(block: Block, rules: Rules, notes: list[str]) -> tuple[Times, str | None]:
    """The start of each row's period, and the zone if the table states it."""
    labels = [block.labels[index] for index in block.time.all]
    labels += [block.units[index] for index in block.time.all if index < len(block.units)]
    title = [" ".join(row.cells) for row in block.title]
    # The zone of a time in the title, as in "exported 10:00 UTC", says nothing about the table.
    zone = _stated_zone([*labels, *(line for line in title if not re.search(r"\d:\d\d ", line))])
    if zone is not None:
        rules = dataclasses.replace(rules, zone=parse_zone(zone))
    time, zoned, to_24 = read_times(
        block.time, block.column, rules, block.where, "|".join(title), notes
    )
    step, why = usual_step(time), None
    if rules.stamps is not None:
        why = "--stamps end was given" if rules.stamps == "end" else None
    elif to_24:
        why = "its days end at 24:00"
    elif any(map(ends_period, labels)) or _HOUR_ENDING.search(" ".join(title + labels)):
        why = "it says that a time ends its period"
    elif step == 3600 * SECOND and not zoned:
        notes.append(
            f"{block.path}: each time was taken as the start of its hour. If it is the end, "
            "give --stamps end."
        )
    if why is not None:
        time = to_starts(time, step, block.path, why, notes)
    return time, _OWN_OFFSETS if zoned else zone


def _stated_zone(texts: list[str]) -> str | None:
    for text in texts:
        if found := _ZONE.search(text):
            return "+09:00" if found["japan"] else found["offset"] or "UTC"
    return None


def flag_doubtful_rows(block: Block, channels: Channels, notes: list[str]) -> None:
    """A row that lacks a cell may lack any of them, not only its last."""
    if (doubtful := block.doubtful_rows()).any():
        for channel in channels.numeric():
            channels.flag(channel.name, doubtful * int(Flag.INCONSISTENT))
        notes.append(
            f"{block.where(int(doubtful.argmax()))}: {doubtful.sum()} rows do not have one cell "
            "for each label. They were read from the left, and are flagged inconsistent."
        )
