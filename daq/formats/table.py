"""A table that someone typed: CSV in any dialect, or a workbook. Columns are found by name."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from daq.core.errors import InputError, suggest
from daq.formats.cells import Row, is_missing, rows, to_number
from daq.formats.text import read_text
from daq.formats.workbook import is_workbook, read_sheets

LARGEST_TABLE = 50_000_000
_MOST_ROWS = 1_000_000
_HEADER_WITHIN = 50
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def column_key(label: str) -> str:
    """The same for "Peak area", "peak_area" and "Volume (L)", "volume_l"."""
    spelt = label.lower().translate({0xB5: "u", 0x3BC: "u", 0xB2: "2", 0xB3: "3"})
    return re.sub(r"[^a-z0-9]", "", spelt)


@dataclass(frozen=True)
class Record:
    """One row. A column that the table lacks reads as empty."""

    where: str
    """The file and line, to begin a message with."""
    cells: dict[str, str]
    decimal: str | None
    """The table's decimal mark; None if it does not show whether "1,234" has one."""

    def text(self, column: str) -> str:
        """A cell; empty for a word such as "n/a"."""
        cell = self.cells.get(column, "")
        return "" if is_missing(cell) else cell

    def optional_number(self, column: str, minimum: float = -math.inf) -> float | None:
        """A cell as a number, or None if it is empty."""
        cell = self.text(column)
        if not cell:
            return None
        if self.decimal is None and "," in cell:
            raise InputError(
                f"{self.where}: {column}: {cell!r} could have a decimal comma or a thousands "
                "separator. Write it with a decimal point and no separator."
            )
        try:
            number = to_number(cell, self.decimal or ".")
        except ValueError as error:
            raise InputError(f"{self.where}: {column}: {error}.") from None
        if number < minimum:
            raise InputError(f"{self.where}: {column}: {cell} should be at least {minimum:g}.")
        return number

    def number(self, column: str, minimum: float = -math.inf) -> float:
        """A cell that must be a number."""
        number = self.optional_number(column, minimum)
        if number is None:
            raise InputError(f"{self.where}: {column} is empty.")
        return number


@dataclass(frozen=True)
class Table:
    """`columns` are those of the asked-for ones that it has. `notes` say what was passed over."""

    columns: list[str]
    records: list[Record]
    notes: list[str]


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Read the rows below the first line that names the `required` columns."""
    known = {column_key(name): name for name in (*required, *optional)}
    best: list[str] = []
    notes: list[str] = []
    found_in: dict[str, Table] = {}
    for place, lines in _candidates(path, notes):
        for header in islice(lines, _HEADER_WITHIN):
            names = [known.get(column_key(cell), "") for cell in header.cells]
            if set(required) <= set(names):
                if place not in found_in:  # a table of one column fits every delimiter
                    found_in[place] = _read_rows(place, header, names, lines, known.values())
                break
            if len(set(names) - {""}) > len({known.get(column_key(c)) for c in best} - {None}):
                best = header.cells
    if len(found_in) > 1:
        first, second = (place.removesuffix(", row") for place in list(found_in)[:2])
        raise InputError(f"{first} has such a table, and so has {second}. Put all rows in one.")
    for table in found_in.values():
        return Table(table.columns, table.records, notes + table.notes)
    found = {column_key(cell) for cell in best}
    missing = [name for name in required if column_key(name) not in found]
    seen = f"Its header has {', '.join(filter(None, best))}" if best else "No header was found"
    raise InputError(
        f"{path}: the column {missing[0]!r} is missing. {seen}; needed: {', '.join(required)}."
    )


def _candidates(path: Path, notes: list[str]) -> Iterator[tuple[str, Iterator[Row]]]:
    """The ways to see the file as rows: each sheet, or each delimiter."""
    if is_workbook(path):
        for sheet in read_sheets(path):
            yield f"{sheet.path}, row", rows(sheet, "\t")
    else:
        text = read_text(path, LARGEST_TABLE)
        if text.guessed_encoding:
            notes.append(
                f"{path} is not UTF-8, and was read as {text.guessed_encoding}. If names look "
                "wrong, save it as UTF-8 or .xlsx."
            )
        for delimiter in "\t;,|":
            yield f"{path}, line", rows(text, delimiter, multiline=True)


def _read_rows(
    place: str, header: Row, names: list[str], lines: Iterator[Row], known: Collection[str]
) -> Table:
    notes = []
    for label, name in zip(header.cells, names, strict=True):
        if name and names.count(name) > 1:
            raise InputError(f"{place} {header.line}: there are two columns {name!r}.")
        if label and not name:
            hint = suggest(label.lower(), set(known) - set(names))
            hint = hint if hint.endswith("?") else ""
            notes.append(f"{place} {header.line}: the column {label!r} is not used. {hint}".strip())
    body = []
    for row in lines:
        if row.cells[0].startswith("#") or row.cells == header.cells:
            continue  # a comment, or the header again where two tables were pasted together
        if any(row.cells[len(names) :]):
            raise InputError(
                f"{place} {row.line}: there are more cells than columns. Is a comma both the "
                "decimal mark and the delimiter?"
            )
        body.append(row)
        if len(body) > _MOST_ROWS:
            raise InputError(f"{place} {row.line}: more than the limit of {_MOST_ROWS:,} rows.")
    if not body:
        raise InputError(f"{place} {header.line}: there are no rows below this header.")
    cells = [{n: cell for n, cell in zip(names, row.cells, strict=False) if n} for row in body]
    decimal = _decimal_mark({cell for row in cells for cell in row.values()})
    records = [
        Record(f"{place} {row.line}", c, decimal) for row, c in zip(body, cells, strict=True)
    ]
    return Table([name for name in names if name], records, notes)


def _decimal_mark(cells: set[str]) -> str | None:
    """From a number whose mark cannot be a thousands separator. With both kinds, the point."""
    for mark in ".,":
        pattern = re.compile(rf"[+-]?[0-9]*\{mark}[0-9]+(?:[eE][+-]?[0-9]+)?")
        if any(pattern.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells):
            return mark
    return None
