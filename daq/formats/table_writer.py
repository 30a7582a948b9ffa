"""Writes tables as CSV or as a workbook.

None and NaN give an empty cell. Text never becomes a formula: a workbook stores it as text, and
in a CSV file it gets a leading apostrophe if it begins with =, +, - or @.
"""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

from daq.core.errors import InputError

Cell = str | float | datetime | None
Rows = Iterable[Sequence[Cell]]

_FORMULA = re.compile(r"""['\s"]*[=+\-@]""")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ufffe\uffff]")
_LONGEST_TEXT, _LONGEST_TITLE = 32_767, 31  # Excel's


def write_table(
    path: Path, header: Sequence[str], rows: Rows, comments: Iterable[str] = ()
) -> None:
    """Write a new .csv or .xlsx file, with each comment on a line "# ..." above the header."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: the name of a table should end in .csv or .xlsx.")
    notes = [[f"# {line}"] for comment in comments for line in comment.splitlines()]
    content = io.BytesIO()
    if path.suffix.lower() == ".csv":
        write_csv(content, [*notes, header, *rows])
    else:
        write_workbook(content, [("Sheet", header, rows)], notes)
    try:
        with path.open("xb") as file:
            file.write(content.getvalue())
    except FileExistsError:
        raise InputError(f"{path} exists already. Choose another name, or remove it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def write_csv(file: BinaryIO, rows: Rows) -> None:
    """With every digit of each number."""
    text = io.TextIOWrapper(file, "utf-8-sig", newline="")  # without the mark, Excel misreads µ
    try:
        csv.writer(text).writerows(
            [_inert(cell) if isinstance(cell, str) else _plain(cell) for cell in row]
            for row in rows
        )
    finally:
        text.detach()


def _plain(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return _CONTROL.sub(" ", cell)
    if cell is None or isinstance(cell, datetime):
        return cell
    if not math.isfinite(cell):
        return None
    return int(cell) if cell == int(cell) and abs(cell) < 1e15 else float(cell)


def _inert(cell: str) -> str:
    if not cell or _NUMBER.fullmatch(cell):
        return cell
    # Excel splits at semicolons in much of Europe, so a cell may begin after one.
    parts = _CONTROL.sub(" ", cell).split(";")
    return ";".join(f"'{part}" if _FORMULA.match(part) else part for part in parts)


def restored(cell: str) -> str:
    """Text as it was before a CSV file kept it from being a formula."""
    parts = cell.split(";")
    return ";".join(part.removeprefix("'") if _FORMULA.match(part) else part for part in parts)


def write_workbook(
    file: BinaryIO, sheets: Iterable[tuple[str, Sequence[str], Rows]], above: Rows = ()
) -> None:
    """Each sheet is a title, a header and rows. The rows `above` come before each header."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def exact(sheet: Any, value: Cell) -> Any:
        value = _plain(value)
        if isinstance(value, str):
            short = value if len(value) <= _LONGEST_TEXT else value[: _LONGEST_TEXT - 1] + "…"
            cell, kind = WriteOnlyCell(sheet, short or None), "s"  # else =... would be a formula
        elif isinstance(value, float) and float(f"{value:.16g}") != value:
            cell, kind = WriteOnlyCell(sheet, repr(value)), "n"  # openpyxl writes 16 digits
        else:
            return value
        cell.data_type = kind
        return cell

    book, notes = openpyxl.Workbook(write_only=True), list(above)
    for number, (title, header, rows) in enumerate(sheets, 1):
        fits = len(title) <= _LONGEST_TITLE
        sheet = book.create_sheet(title if fits else f"{title[: _LONGEST_TITLE - 4]}_{number}")
        for column, label in enumerate(header, 1):
            width = 33 if label == "time" else 20 if label == "local time" else len(label) + 3
            sheet.column_dimensions[get_column_letter(column)].width = max(12, width)
        sheet.freeze_panes = None if notes else "B2"
        labels = [exact(sheet, label) for label in header]
        for cell in labels:
            cell.font = Font(bold=True)
        for row in notes:
            sheet.append([exact(sheet, value) for value in row])
        sheet.append(labels)
        for row in rows:
            sheet.append([exact(sheet, value) for value in row])
    book.save(file)
