"""The columns of someone's own table as channels, with their statuses as flags."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.core.errors import InputError
from daq.core.flags import Flag
from daq.core.stream import DNDLOGDP, POINT, Channel
from daq.core.units import known_units, our_units
from daq.formats.logger_table import numbers
from daq.formats.logger_table.blocks import Block
from daq.formats.logger_table.repeated_labels import told_apart
from daq.formats.parsing.cells import is_missing
from daq.formats.parsing.labels import Label, channel_name, parse_label

VOID = int(Flag.INVALID | Flag.VENDOR_STATUS)
_STATUS = re.compile(
    r"(?i)(.*?)[\W_]*(?:status|flags?|qc(?: name)?|quality|validity|品質情報)(?:\W*units?)?"
)
_TEXT = re.compile(r"(?i)(?:.*[\W_])?(?:comments?|notes?|remarks?|id|name|site|station)|備考")
_UNITS = re.compile(r"(?i)units?(?:[\W_]*of[\W_]*measure(?:ment)?)?|uom|単位")
# Networks write V for verified and R for ratified.
_ALL_WELL = re.compile(r"(?i)0+(\.0+)?|ok|good|normal|valid|verified|ratified|none|v|r")
_CODES = {
    "validity": {"1": 0, "2": 0, "3": 0, "-1": VOID, "-99": VOID},  # European Environment Agency
    "品質情報": {"8": 0, "1": VOID, "0": VOID},  # Japan Meteorological Agency
}
_VOIDS = re.compile(r"(?i)invalid|invld|bad")


@dataclass
class Channels:
    """Columns and flags, as `Records.of` takes them."""

    columns: dict[Channel, Any] = field(default_factory=dict)
    flags: dict[str, NDArray[np.int64]] = field(default_factory=dict)

    def name_for(self, text: str, index: int) -> str:
        """A free name. Two have a meaning of their own in a run."""
        taken = {channel.name for channel in self.columns} | {DNDLOGDP.name, POINT.name}
        return channel_name(text, index + 1, taken)

    def numeric(self) -> list[Channel]:
        """In the table's order."""
        return [channel for channel in self.columns if not channel.text]

    def flag(self, name: str, masks: NDArray[Any]) -> None:
        """Add flags to a channel."""
        self.flags[name] = self.flags.get(name, 0) | masks.astype(np.int64)


def read_channels(
    block: Block, decimal: str | None, semicolons: bool, notes: list[str]
) -> Channels:
    """Every column but those of the time."""
    indices = [index for index in range(len(block.labels)) if index not in block.time.all]
    marks = numbers.shown_marks(map(block.column, indices))
    units = block.units + [""] * len(block.labels)
    written = {index: parse_label(block.labels[index], units[index]) for index in indices}
    plain = [i for i in indices if not _STATUS.fullmatch(written[i].text)]
    labels = written | told_apart(
        block, {i: written[i] for i in plain if not _UNITS.fullmatch(written[i].text)}
    )
    statuses = [i for i in indices if _STATUS.fullmatch(labels[i].text)]
    found = Channels()
    for index, label in labels.items():
        cells, before = block.column(index), found.numeric()[-1:]
        if not label.text and not any(cells):
            continue  # padding
        if before and _UNITS.fullmatch(label.text):
            _set_units(found, before[0], cells, block)
            continue
        if index in statuses:
            _read_status(found, label, index, cells, block, alone=len(statuses) == 1)
            continue
        if any(cells) and all(cell.endswith("%") or is_missing(cell) for cell in cells):
            cells, label = [cell.rstrip("% ") for cell in cells], replace(label, units="%")
        read = None
        if not _TEXT.fullmatch(written[index].text):
            mark = numbers.decimal_mark(cells, decimal, marks, semicolons, block.where)
            read = numbers.read_numbers(cells, mark, label.text, block.where)
        name = found.name_for(label.text, index)
        if read is None:
            found.columns[Channel(name, long_name=label.text, text=True)] = cells
            if label.units:
                notes.append(f"{block.path}: {block.labels[index]!r} has no numbers; kept as text.")
        else:
            found.columns[Channel(name, label.units, label.text)] = read.values
            if np.isnan(read.values).all():
                notes.append(f"{block.path}: {block.labels[index]!r} has no values.")
            _note_doubts(found, name, cells, read, block, notes)
    return found


def _note_doubts(
    found: Channels,
    name: str,
    cells: list[str],
    read: numbers.Numbers,
    block: Block,
    notes: list[str],
) -> None:
    if read.words:
        worded = np.array([cell in read.words for cell in cells])
        found.flag(name, worded * VOID)
        text = Channel(found.name_for(f"{name}_text", 0), long_name=f"{name}, as words", text=True)
        found.columns[text] = [cell if cell in read.words else "" for cell in cells]
        some = ", ".join(repr(word[:20]) for word, _ in read.words.most_common(3))
        notes.append(
            f"{block.where(int(worded.argmax()))}: {name} has words such as {some} in "
            f"{worded.sum()} rows. They count as invalid, and are kept in {text.name}."
        )
    if (coded := numbers.no_data_codes(read.values)).any():
        found.flag(name, coded * VOID)
        notes.append(
            f"{block.where(int(coded.argmax()))}: {read.values[coded][0]:g} in {name} was taken "
            f"as a code for no data. {coded.sum()} such values are flagged invalid."
        )


def _set_units(found: Channels, channel: Channel, cells: list[str], block: Block) -> None:
    """From a column that repeats the units in every row."""
    values = found.columns[channel]
    stated = {cell: row for row, cell in enumerate(cells) if cell and not np.isnan(values[row])}
    # A method may follow in brackets, as in "ugm-3 (BAM)".
    units = {our_units(cell.partition("(")[0]): row for cell, row in stated.items()}
    if len(units) > 1:
        raise InputError(
            f"{block.where(list(units.values())[1])}: {channel.name} has several units "
            f"({', '.join(units)}). Give each quantity its own column."
        )
    for one in units:
        changed = Channel(channel.name, one, channel.long_name)
        found.columns = {changed if c is channel else c: v for c, v in found.columns.items()}


def _read_status(
    found: Channels, label: Label, index: int, cells: list[str], block: Block, *, alone: bool
) -> None:
    """It is about the column that it names, else the one before it, or all if it is alone."""
    about = _STATUS.sub(r"\1", label.text).lower()
    named = [channel for channel in found.numeric() if channel.long_name.lower() == about]
    subjects = named or (found.numeric() if alone else found.numeric()[-1:])
    split = {cell: cell.partition(" ") for cell in set(cells)}
    with_units = {cell: s for cell, s in split.items() if known_units(s[2].partition("(")[0])}
    masks = {cell: _mask(with_units[cell][0] if cell in with_units else cell) for cell in split}
    masks |= _CODES.get(label.text.lower().rpartition(" ")[2], {})
    for channel in subjects:
        found.flag(channel.name, np.array([masks[cell] for cell in cells]))
    if len(subjects) == 1 and not about:
        label = replace(label, text=f"{subjects[0].name} {label.text}")
        if with_units:  # as in "V ugm-3"
            units = [with_units[cell][2] if cell in with_units else "" for cell in cells]
            _set_units(found, subjects[0], units, block)
    found.columns[Channel(found.name_for(label.text, index), "1", label.text, text=True)] = cells


def _mask(status: str) -> int:
    if is_missing(status) or _ALL_WELL.fullmatch(status):
        return 0
    return VOID if _VOIDS.fullmatch(status) else int(Flag.VENDOR_STATUS)
