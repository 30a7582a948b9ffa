"""Text and tables as HTML, for the report and for notebooks."""

import html
import re
from collections.abc import Sequence

from daq.presentation.content import Cell, Table
from daq.presentation.estimate import Estimate
from daq.presentation.formatting import ON_THE_LINE, RAISED, printable, shown

MOST_ROWS = 300


def escaped(text: str) -> str:
    """Make text stay text in a page."""
    return html.escape(printable(text))


def prose(text: str) -> str:
    """Escape text, with real superscripts, and no break within a unit."""
    safe = re.sub(" (?=%|[a-zµ]+⁻)", "\xa0", escaped(text))
    return re.sub(f"[{RAISED}]+", lambda run: f"<sup>{run[0].translate(ON_THE_LINE)}</sup>", safe)


def grid(table: Table) -> str:
    """Give the first `MOST_ROWS` rows of a table, without its empty columns."""
    table = table.without_empty_columns()
    kinds = [_kind([row[i] for row in table.rows]) for i in range(len(table.header))]

    def line(tag: str, cells: Sequence[Cell]) -> str:
        pairs = zip(kinds, (shown(cell, table.digits) for cell in cells), strict=True)
        row = "".join(f"<{tag} class={k}>{prose(text)}</{tag}>" for k, text in pairs)
        return f"<tr>{row}</tr>"

    rows = "\n".join(line("td", row) for row in table.rows[:MOST_ROWS])
    return (
        f'<div class="table"><table><thead>{line("th", table.header)}</thead>\n'
        f"<tbody>{rows}</tbody></table></div>"
    )


def _kind(column: list[Cell]) -> str:
    """The class of a column's cells."""
    if any(isinstance(cell, int | float | Estimate) for cell in column):
        return "number"
    return "prose" if any(len(str(cell)) > 26 for cell in column) else "name"
