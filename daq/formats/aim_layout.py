"""Finds the scans in a TSI AIM export of size distributions, whether they are rows or columns.

Everything is found by its label. `aim_smps` and `aim_ops` give the cells their meaning.
"""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import msgspec
import numpy as np
from numpy.typing import NDArray

from daq.core.errors import InputError
from daq.formats.cells import Row, label_key, rows, to_numbers, trimmed
from daq.formats.text import Text

_TABLE_START = re.compile(
    r'^[ \t,;"]*(?:Sample ?#|Scan Number)["\xa0 ]*([\t,;])', re.IGNORECASE | re.MULTILINE
)
_TABLE_KEYS = ("sample", "scannumber")
_SIZE_LABEL = re.compile(r"[0-9]+(?:[.,][0-9]+)?(?:[eE][+-]?[0-9]+)?")
_MIDPOINT = ("diametermidpoint", "midpointdiameter")
_NUMBERS = msgspec.json.Decoder(list[float])  # much the quickest exact reader of numbers
_PENDING_CELLS = 20_000
Array = NDArray[np.float64]


@dataclass
class Section:
    """One export. Several can be joined end to end in a file."""

    path: str
    header: list[list[str]]
    line: int
    decimal: str = "."
    midpoints: list[str] = field(default_factory=list)
    values: "array[float]" = field(default_factory=lambda: array("d"))
    """Scan after scan, the value in every bin."""
    fields: dict[str, list[str]] = field(default_factory=dict)
    """For each label, its cell in every scan."""
    places: list[str] = field(default_factory=list)
    """For each scan, where it is in the file."""
    ramp: Array | None = None
    """Raw data, a row for each time: the time, then a diameter and a count for every scan."""

    @property
    def bins(self) -> Array:
        """`values` as scan × bin, without a copy."""
        return np.frombuffer(self.values).reshape(-1, len(self.midpoints))

    @property
    def table(self) -> str:
        """Its place, to begin a message with."""
        return f"{self.path}, table at line {self.line}"

    def where(self, scan: int) -> str:
        """The place of a scan."""
        return f"{self.path}, {self.places[scan]}"


def is_aim_table(text: Text) -> bool:
    """Whether the file has AIM's table of samples."""
    return _TABLE_START.search(text.content, 0, 200_000) is not None


def delimiter_of(text: Text) -> str:
    """Of a file for which `is_aim_table` holds."""
    match = _TABLE_START.search(text.content)
    assert match is not None
    return match[1]


def sections(text: Text, notes: list[str]) -> Iterator[Section]:
    """The exports in a file for which `is_aim_table` holds."""
    header: list[list[str]] = []
    table: _RowTable | _ColumnTable | None = None
    delimiter = delimiter_of(text)

    def shortcut(raw: str, line: int) -> bool:
        return isinstance(table, _RowTable) and table.take_plain(raw, line, delimiter)

    for row in rows(text, delimiter, unindent=True, shortcut=shortcut):
        if table is not None and not table.take(row):
            yield table.finish()
            table, header = None, []
        if table is not None:
            continue
        if label_key(row.cells[0]) in _TABLE_KEYS and starts_table(row):
            by_row = any(label_key(cell).startswith("date") for cell in row.cells)
            table = (_RowTable if by_row else _ColumnTable)(
                Section(str(text.path), header, row.line), notes
            )
            table.start(row)
        elif row.cells[0].isdigit() and len(row.cells) > 20:
            raise InputError(f"{text.path}, line {row.line}: this scan has no header above it.")
        else:
            header.append(row.cells)
    if table is not None:
        yield table.finish()
    elif header:
        notes.append(f"{text.path}: left out the text after the last scan: {header[0][0][:60]!r}")


def starts_table(row: Row) -> bool:
    """Whether a row has the first label of AIM's table."""
    return bool(re.fullmatch(r"(?i)sample ?#|scan number", row.cells[0]))


class _Table:
    def __init__(self, section: Section, notes: list[str]) -> None:
        self.path = section.path
        self.section = section
        self.notes = notes

    def numbers(self, row: Row, cells: list[str]) -> Array:
        try:
            return to_numbers(cells, self.section.decimal)
        except ValueError as error:
            raise InputError(f"{self.path}, line {row.line}: {error}.") from None

    def note_cut(self, row: Row) -> None:
        self.notes.append(f"{self.path}, line {row.line}: left out, because it is cut off.")

    def add_field(self, label: str, cells: list[str]) -> None:
        while label in self.section.fields:
            label += " again"
        self.section.fields[label] = cells


class _RowTable(_Table):
    """A row of labels, then a row for each scan."""

    def start(self, row: Row) -> None:
        self.labels = labels = trimmed(row.cells)
        sizes = [index for index, label in enumerate(labels) if _SIZE_LABEL.fullmatch(label)]
        if not sizes:
            raise InputError(
                f"{self.path}, line {row.line}: this AIM export has no size bins, nor a "
                "counter's Averaging Interval."
            )
        count = next((n for n, index in enumerate(sizes) if index != sizes[0] + n), len(sizes))
        self.sizes = slice(sizes[0], sizes[0] + count)
        self.section.midpoints = labels[self.sizes]
        self.section.decimal = "," if "," in "".join(self.section.midpoints) else "."
        self.others: dict[int, list[str]] = {}
        unread = 0
        for index, label in enumerate(labels):
            if sizes[0] <= index < self.sizes.stop or label_key(label) in _MIDPOINT:
                continue
            if _SIZE_LABEL.fullmatch(label.lstrip("_")):
                unread += 1
            else:
                self.others[index] = []
                self.add_field(label or f"column {index + 1}", self.others[index])
        self._check_neighbours(row, [labels[i] for i in sizes[count : count + 1]])
        if unread:
            self.notes.append(f"{self.path}: left out a second set of {unread} size columns.")
        total = [i for i, label in enumerate(labels) if label_key(label).startswith("totalconc")]
        self.needed = max([self.sizes.stop - 1, *total]) + 1
        self.blank = next((i for i in range(sizes[0]) if label_key(labels[i]) in _MIDPOINT), None)
        self.padded = len(row.cells) > len(labels)
        self.after: int | None = None
        """How many cells follow the bins in a plain row."""
        self.pending: list[str] = []
        """Row after row, the cells that are not bins."""

    def _check_neighbours(self, row: Row, next_size: list[str]) -> None:
        """A bin whose label was damaged must not pass for some other column."""
        for index in (self.sizes.start - 1, self.sizes.stop):
            label = self.labels[index] if index < len(self.labels) else "scan"
            if not label_key(label).startswith((*_MIDPOINT, "reserved", "scan", "density")):
                self.notes.append(
                    f"{self.path}, line {row.line}: column {index + 1} ({label!r}) is next to the "
                    "size bins, but is not read as one."
                )
        ends = self.numbers(row, [self.section.midpoints[-1], *next_size])
        if next_size and ends[1] > ends[0]:
            raise InputError(
                f"{self.path}, line {row.line}: {self.labels[self.sizes.stop]!r} stands among the "
                "size bins."
            )

    def take(self, row: Row) -> bool:
        cells, width = row.cells, len(self.labels)
        if starts_table(row) and trimmed(cells) == self.labels:
            return True  # the labels again, where two tables were pasted together
        if not cells[0].isdigit():
            return False
        if not row.ended and self._is_cut(cells):
            self.note_cut(row)
            return True
        extra = any(cells[width:])
        self.after = len(cells) - self.sizes.stop if len(cells) >= width and not extra else None
        if len(cells) < self.needed or (extra and label_key(self.labels[-1]) != "comment"):
            raise InputError(
                f"{self.path}, line {row.line}: {len(trimmed(cells))} cells under {width} labels."
            )
        if self.blank is not None and cells[self.blank]:
            raise InputError(
                f"{self.path}, line {row.line}: its cells are not under their labels, since "
                f"{self.labels[self.blank]!r} should have none."
            )
        if extra:  # AIM does not quote a comment that has the delimiter in it
            cells[width - 1 :] = [", ".join(trimmed(cells[width - 1 :]))]
        cells += [""] * (width - len(cells))
        numbers = self.numbers(row, cells[self.sizes]).tolist()
        self._add(row.line, numbers, cells[: self.sizes.start] + cells[self.sizes.stop : width])
        return True

    def take_plain(self, raw: str, line: int, delimiter: str) -> bool:
        """Take a row that is like the one before, without making a string of each bin."""
        if self.after is None:
            return False
        *before, rest = raw.split(delimiter, self.sizes.start)
        bins, *after = rest.rsplit(delimiter, self.after)
        labelled = len(self.labels) - self.sizes.stop
        if len(after) != self.after or len(before) != self.sizes.start or not before[0].isdigit():
            return False
        if any(after[labelled:]) or (self.blank is not None and before[self.blank]):
            return False
        if delimiter != ",":
            if ("," if self.section.decimal == "." else ".") in bins:
                return False
            bins = bins.replace(",", ".").replace(delimiter, ",")
        try:
            numbers = _NUMBERS.decode(f"[{bins}]")
        except msgspec.MsgspecError:
            return False
        if plain := len(numbers) == len(self.section.midpoints):
            self._add(line, numbers, before + after[:labelled])
        return plain

    def _add(self, line: int, numbers: list[float], others: list[str]) -> None:
        self.section.values.fromlist(numbers)
        self.section.places.append(f"line {line}")
        self.pending += others
        if len(self.pending) > _PENDING_CELLS:
            self._sort_cells()

    def _sort_cells(self) -> None:
        count = len(self.section.midpoints)
        for index, column in self.others.items():
            place = index if index < self.sizes.start else index - count
            cells = self.pending[place :: len(self.labels) - count]
            # Equal cells share one string, so that a year of scans fits in memory.
            if cells and cells.count(cells[0]) == len(cells):
                column += [cells[0].strip()] * len(cells)
            else:
                shared: dict[str, str] = {}
                cells = list(map(str.strip, cells))
                column += map(shared.setdefault, cells, cells)
        self.pending = []

    def _is_cut(self, cells: list[str]) -> bool:
        if len(cells) != len(self.labels) or self.sizes.stop != len(cells):
            return len(cells) < len(self.labels)
        if self.padded:  # a whole row would go on with a delimiter, as the labels do
            return True
        # The line ends in a bin, and AIM prints all bins with the same number of decimals.
        before, last = (cell.partition(self.section.decimal)[2] for cell in cells[-2:])
        return len(last) < len(before)

    def finish(self) -> Section:
        self._sort_cells()
        return self.section


class _ColumnTable(_Table):
    """A column of labels, then one column for each scan, or two if there are raw data."""

    def start(self, row: Row) -> None:
        self.columns = [index for index, cell in enumerate(row.cells) if index and cell]
        self.paired = len(self.columns) > 1 and self.columns[1] - self.columns[0] == 2
        self.section.places = [f"column {index + 1}" for index in self.columns]
        self.by_size: list[Array] = []
        self.ramp: list[Array] | None = None
        self.sizes_ended = False
        self.add_field(row.cells[0], self._cells(row))

    def _cells(self, row: Row) -> list[str]:
        cells = row.cells + [""] * (max(self.columns, default=0) + 2 - len(row.cells))
        if self.paired or len(self.columns) == 1:  # AIM shifts the median into the second cell
            return [cells[index] or cells[index + 1] for index in self.columns]
        return [cells[index] for index in self.columns]

    def take(self, row: Row) -> bool:
        label, key = row.cells[0], label_key(row.cells[0])
        if starts_table(row) or key in ("samplefile", "sampledata", "aimversion"):
            return False
        short = len(row.cells) <= max(self.columns, default=0)
        if not row.ended and key != "comment" and short:
            self.note_cut(row)
        elif key.startswith("rawdata"):
            self.ramp = []
        elif not _SIZE_LABEL.fullmatch(label):
            self.sizes_ended = bool(self.by_size)
            if key not in _MIDPOINT:
                self.add_field(label or f"line {row.line}", self._cells(row))
        elif self.ramp is not None:
            width = 1 + 2 * len(self.columns)
            self.ramp.append(self.numbers(row, (row.cells + [""] * width)[:width]))
        elif self.sizes_ended or short or any(row.cells[self.columns[-1] + 1 :]):
            raise InputError(
                f"{self.path}, line {row.line}: this row of a size bin is out of place, or does "
                f"not have one value for each of the {len(self.columns)} scans."
            )
        else:
            if "," in "".join(row.cells):
                self.section.decimal = ","
            self.section.midpoints.append(label)
            self.by_size.append(self.numbers(row, self._cells(row)))
        return True

    def finish(self) -> Section:
        if not self.sizes_ended:
            raise InputError(
                f"{self.path}: the table at line {self.section.line} "
                + (
                    "ends among its size bins, so every scan is incomplete. Export it again."
                    if self.by_size
                    else "has no size bins: it is cut off, or not from an SMPS."
                )
            )
        self.section.values.frombytes(np.array(self.by_size).T.tobytes())
        self.section.ramp = np.array(self.ramp) if self.ramp else None
        return self.section
