"""A sheet as rows of cells, for a CSV file or a workbook."""

from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from functools import cache
from typing import Any

import numpy as np

from daq.core.flags import flag_names
from daq.core.times import SECOND, to_datetime
from daq.export.sheet import Part, Sheet
from daq.formats.logger_table.exported import LOCAL_TIME
from daq.formats.parsing.labels import labels_of
from daq.formats.table_writer import Cell

_STEP_CELLS = 200_000
_QUARTER = 900 * SECOND


def header(sheet: Sheet, *, simulated: bool, dates: bool) -> list[str]:
    """With `dates`, the exact time is followed by one that a spreadsheet can plot."""
    labels = [a for c in sheet.columns for a in labels_of(c.name, c.channel, c.axis)]
    flags = [f"{column.name}_flags" for column in sheet.columns if column.flagged]
    times = ["time", LOCAL_TIME] if dates else ["time"]
    origin = ["data origin"] if simulated else []
    return [*times, *labels, *flags, *origin]


def rows(
    sheet: Sheet, zone: tzinfo, done: Callable[[int], None], *, simulated: bool, dates: bool
) -> Iterator[Sequence[Cell]]:
    """The rows below that header. `done` is told of each batch of them."""
    step = max(1, _STEP_CELLS // (sheet.width + 1))
    for part in sheet.parts():
        exact = "s" if sheet.whole_seconds and not (part.time % SECOND).any() else "us"
        for first in range(0, len(part.time), step):
            some = slice(first, first + step)
            local, offsets = _local(part.time[some], zone)
            stamps = np.datetime_as_string(local, exact).tolist()  # type: ignore[call-overload]
            columns = [[stamp + offset for stamp, offset in zip(stamps, offsets, strict=True)]]
            if dates:
                columns.append(local.tolist())
            columns += _cells(sheet, part, some)
            if simulated:
                columns.append(["simulated"] * len(stamps))
            yield from zip(*columns, strict=True)
            done(len(stamps))


def _local(time: np.ndarray, zone: tzinfo) -> tuple[np.ndarray, list[str]]:
    quarters, which = np.unique(time // _QUARTER, return_inverse=True)
    moments = [to_datetime(quarter * _QUARTER, zone) for quarter in quarters.tolist()]
    minutes = [round(m.utcoffset().total_seconds() / 60) for m in moments]  # type: ignore[union-attr]
    texts = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02d}:{abs(m) % 60:02d}" for m in minutes]
    local = (time + np.array(minutes)[which] * 60 * SECOND).astype("datetime64[us]")
    return local, [texts[index] for index in which.tolist()]


def _cells(sheet: Sheet, part: Part, some: slice) -> list[list[Any]]:
    cells: list[list[Any]] = []
    for column in sheet.columns:
        values = part.values[column.name][some]
        cells += values.T.tolist() if column.axis else [values.tolist()]
    for column in (column for column in sheet.columns if column.flagged):
        cells.append(list(map(_words, part.flags[column.name][some].tolist())))
    return cells


@cache
def _words(mask: int) -> str:
    return " ".join(flag_names(mask))
