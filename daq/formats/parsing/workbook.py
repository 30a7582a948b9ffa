"""The sheets of an .xlsx workbook, as text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from daq.core.errors import InputError
from daq.formats.parsing.text import Text

LARGEST_WORKBOOK = 200_000_000
"""Bytes, once unpacked."""
_EXCELS_FIRST_MIDNIGHT = "1900-01-01 00:00:00"  # how 24:00 comes out of a time cell


def is_workbook(path: Path) -> bool:
    """Whether the file is packed as an .xlsx file is. Excel's old format is refused."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError:
        return False  # reading it as text says why
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{path} is in Excel's old format, or has a password. Save it as .xlsx or .csv."
        )
    return start == b"PK\x03\x04"


def read_sheets(path: Path) -> list[Text]:
    """Each sheet that is not empty, with a line for each row and tabs between the cells."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK:
                raise InputError(
                    f"{path} unpacks to more than the limit of {LARGEST_WORKBOOK / 1e6:g} MB. "
                    "Save it as .csv."
                )
        texts = []
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state too few
                content = _lines(sheet.iter_rows())
                if content.strip():
                    texts.append(Text(f"{path}, sheet {sheet.title}", content))
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 - openpyxl lets its parsers' errors through
        raise InputError(f"{path} is not a readable .xlsx workbook ({error!r}).") from None
    return texts


def _lines(rows: Iterable[tuple[Any, ...]]) -> str:
    cells = [[_text(cell) for cell in row] for row in rows]
    width = max(map(len, cells), default=0)  # a row leaves out its empty cells at the end
    content = io.StringIO()
    writer = csv.writer(content, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) if row else row for row in cells)
    return content.getvalue()


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and re.fullmatch(r"[0#.,]+ ?%", cell.number_format):
        return f"{100 * value:.15g}%"  # as it is shown
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, datetime) and str(value) == _EXCELS_FIRST_MIDNIGHT:
        return "24:00:00"
    return "" if value is None else " ".join(str(value).splitlines())
