"""What results are shown as, before that is text, a page, a file or a DataFrame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from daq.presentation.estimate import Estimate

if TYPE_CHECKING:
    from daq.presentation.drawing import JournalFigure


Cell = str | int | float | Estimate | None


@dataclass(frozen=True)
class Plate:
    """A finished figure. `name` becomes that of its file."""

    name: str
    caption: str
    figure: "JournalFigure"
    width_mm: float
    simulated: bool

    @cached_property
    def svg(self) -> str:
        """The figure as SVG, whose text stays editable."""
        return self.figure.to_svg()


@dataclass(frozen=True)
class Table:
    """A column of `Estimate` is one column on the page, and three in the file."""

    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    simulated: bool
    folded: bool = False
    """The page shows it on a click."""
    keys: int = 1
    """How many of the first columns say which row it is."""
    digits: int = 3
    """The significant digits that are shown of a number without an interval."""
    printed: bool = True
    """False for a table that is too long to read. It is still given as a DataFrame."""

    def without_empty_columns(self) -> "Table":
        """For the page. The file keeps them, so that its columns are always the same."""
        filled = [
            index
            for index in range(len(self.header))
            if not all(_is_empty(row[index]) for row in self.rows)
        ]
        header = [self.header[index] for index in filled]
        rows = [[row[index] for index in filled] for row in self.rows]
        return replace(
            self, header=header, rows=rows, keys=sum(index < self.keys for index in filled)
        )

    def columns(self) -> list[tuple[str, list[str | int | float | None]]]:
        """Give each column with every digit. An interval is two more; a limit is one of them."""
        found: list[tuple[str, list[str | int | float | None]]] = []
        for index, name in enumerate(self.header):
            cells = [row[index] for row in self.rows]
            if not any(isinstance(cell, Estimate) for cell in cells):
                found.append((name, [cell for cell in cells if not isinstance(cell, Estimate)]))
                continue
            triples = [c.numbers if isinstance(c, Estimate) else (c, None, None) for c in cells]
            for place, suffix in enumerate(("", ", lower", ", upper")):
                found.append((name + suffix, [triple[place] for triple in triples]))
        if self.simulated:
            found.append(("Data", ["simulated"] * len(self.rows)))
        return found


def _is_empty(cell: Cell) -> bool:
    if isinstance(cell, Estimate):
        return cell.is_empty
    return cell in (None, "") or (isinstance(cell, float) and math.isnan(cell))


@dataclass(frozen=True)
class Facts:
    """Pairs of a term and what it is. With a `title`, they are shown on a click."""

    pairs: Sequence[tuple[str, str]]
    title: str = ""


@dataclass(frozen=True)
class Listing:
    """Text whose lines and spaces are kept."""

    title: str
    text: str


@dataclass(frozen=True)
class Warnings:
    """Pairs of a subject and a sentence."""

    items: Sequence[tuple[str, str]]


Block = str | Plate | Table | Facts | Listing | Warnings
"""Text is a paragraph."""


@dataclass
class Section:
    """One without blocks is left out. Each of the `warnings` is a sentence that stands alone."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Chapter:
    """The sections about one run, or about several. `prefix` begins the names of its files."""

    title: str
    prefix: str
    sections: list[Section]
