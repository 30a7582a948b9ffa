"""Finds the scans in a TSI AIM export of size distributions, whether they are rows or columns.

Everything is found by its label. `aim_smps` and `aim_ops` give the cells their meaning.
"""

import re
from collections.abc import Iterator

from daq.core.errors import InputError
from daq.formats.aim.columns import ColumnTable
from daq.formats.aim.rows import RowTable
from daq.formats.aim.section import Section, starts_table
from daq.formats.parsing.cells import label_key, rows
from daq.formats.parsing.text import Text

_TABLE_START = re.compile(
    r'^[ \t,;"]*(?:Sample ?#|Scan Number)["\xa0 ]*([\t,;])', re.IGNORECASE | re.MULTILINE
)
_TABLE_KEYS = ("sample", "scannumber")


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
    table: RowTable | ColumnTable | None = None
    delimiter = delimiter_of(text)

    def shortcut(raw: str, line: int) -> bool:
        return isinstance(table, RowTable) and table.take_plain(raw, line, delimiter)

    for row in rows(text, delimiter, unindent=True, shortcut=shortcut):
        if table is not None and not table.take(row):
            yield table.finish()
            table, header = None, []
        if table is not None:
            continue
        if label_key(row.cells[0]) in _TABLE_KEYS and starts_table(row):
            by_row = any(label_key(cell).startswith("date") for cell in row.cells)
            table = (RowTable if by_row else ColumnTable)(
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
