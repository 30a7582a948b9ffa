"""What a report is made of, before it is a page or a set of files."""

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Value:
    """A number with its 95 % interval. Without `value`, an end that is given is a limit."""

    value: float | None = None
    lower: float | None = None
    upper: float | None = None

    @classmethod
    def of(cls, value: float | None, interval: tuple[float, float] | None) -> "Value":
        """Without a value, the interval's upper end is a limit."""
        if interval is None:
            return cls(value)
        return cls(upper=interval[1]) if value is None else cls(value, *interval)


Cell = str | int | float | Value | None


@dataclass(frozen=True)
class Plate:
    """A finished figure. `name` becomes that of its file."""

    name: str
    caption: str
    svg: str
    width_mm: float
    simulated: bool


@dataclass(frozen=True)
class Table:
    """A column of `Value` is one column on the page, and three in the file."""

    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    simulated: bool
    folded: bool = False
    """The page shows it on a click."""

    def without_empty_columns(self) -> "Table":
        """For the page. The file keeps them, so that its columns are always the same."""
        filled = [
            index
            for index in range(len(self.header))
            if any(row[index] not in (None, "", Value()) for row in self.rows)
        ]
        header = [self.header[index] for index in filled]
        rows = [[row[index] for index in filled] for row in self.rows]
        return Table(self.name, self.caption, header, rows, self.simulated, self.folded)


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
    """One without blocks is left out."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Chapter:
    """The sections about one run, or about several. `prefix` begins the names of its files."""

    title: str
    prefix: str
    sections: list[Section]
