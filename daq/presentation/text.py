"""Blocks as plain text, for a terminal and for `print`."""

import io
import re
import textwrap
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table as RichTable

from daq.presentation.content import Block, Facts, Table
from daq.presentation.formatting import in_ascii, shown

UNWRAPPED = 10_000
"""A width at which no line is broken."""


def plain(text: object) -> str:
    """Give text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(text))


def table_of(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> RichTable:
    """Make a table without borders."""
    table = RichTable(box=None, pad_edge=False, header_style="bold")
    for header in headers:
        table.add_column(plain(header), overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    return table


def as_text(blocks: Iterable[Block], width: int = UNWRAPPED) -> str:
    """Give paragraphs, facts and tables with an empty line between them. Figures are left out."""
    parts = []
    for block in blocks:
        if isinstance(block, str):
            parts.append(paragraph(block, width))
        elif isinstance(block, Facts):
            parts.append("\n".join(paragraph(f"{key}: {text}", width) for key, text in block.pairs))
        elif isinstance(block, Table) and block.rows:
            parts.append(f"{paragraph(block.caption, width)}\n{_grid(block, width)}")
    return "\n\n".join(parts)


def paragraph(text: str, width: int = UNWRAPPED) -> str:
    """Give sentences in signs that every terminal has, broken at spaces."""
    return textwrap.fill(
        plain(in_ascii(text)), width, break_long_words=False, break_on_hyphens=False
    )


def _grid(table: Table, width: int) -> str:
    """A table that is too wide is cut into several, each with the columns that name a row."""
    table = table.without_empty_columns()
    header = [in_ascii(name) for name in table.header]
    rows = [[in_ascii(shown(cell, table.digits)) for cell in row] for row in table.rows]
    needed = [
        2 + max(*map(len, name.split() or [""]), *(min(len(row[i]), 40) for row in rows))
        for i, name in enumerate(header)
    ]
    keys = list(range(table.keys))
    groups = [list(keys)]
    for index in range(table.keys, len(header)):
        if groups[-1] != keys and sum(needed[i] for i in groups[-1]) + needed[index] > width:
            groups.append(list(keys))
        groups[-1].append(index)
    file = io.StringIO()
    console = Console(file=file, markup=False, highlight=False, emoji=False, width=width)
    console.is_jupyter = False
    for group in groups:
        grid = table_of([header[i] for i in group], ([row[i] for i in group] for row in rows))
        if sum(max(needed[i], len(header[i]) + 2) for i in group) > width:
            for column, index in zip(grid.columns, group, strict=True):
                column.width = needed[index] - 2  # the headers give way, and no number is broken
        console.print(grid)
        console.print()
    return "\n".join(line.rstrip() for line in file.getvalue().splitlines()).rstrip()
