"""What all of AIM's exports of size distributions have, whether scans are rows or columns."""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from daq.core.errors import InputError
from daq.formats.parsing.cells import Row, to_numbers

SIZE_LABEL = re.compile(r"[0-9]+(?:[.,][0-9]+)?(?:[eE][+-]?[0-9]+)?")
MIDPOINT = ("diametermidpoint", "midpointdiameter")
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


def starts_table(row: Row) -> bool:
    """Whether a row has the first label of AIM's table."""
    return bool(re.fullmatch(r"(?i)sample ?#|scan number", row.cells[0]))


class Table:
    """Fills a section from the rows of its table."""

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
