"""Finds the samples in a TSI AIM export of a particle counter, whether rows or columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from daq.core.errors import InputError
from daq.formats.aim.layout import delimiter_of
from daq.formats.aim.section import starts_table
from daq.formats.parsing.cells import Row, is_number, label_key, rows, trimmed
from daq.formats.parsing.stamps import time_of_day
from daq.formats.parsing.text import Text

_NUMBERED = re.compile(r"\[ *([0-9]+(?:[.,][0-9]+)?) *\] *(.+)")
_NEXT_EXPORT = ("samplefile", "model")


@dataclass
class Sample:
    """A series of values. `fields` and `header` are by the keys of their labels."""

    place: str
    header: dict[str, str]
    fields: dict[str, str]
    series: dict[str, list[str]] = field(default_factory=dict)
    """The cells under each label."""
    lines: list[int] = field(default_factory=list)
    """Of each value, if the sample is a column."""


def samples(text: Text, notes: list[str]) -> Iterator[Sample]:
    """In the file's order."""
    path, header, table = str(text.path), dict[str, str](), list[Row]()
    for row in rows(text, delimiter_of(text), unindent=True):
        key = label_key(row.cells[0])
        if table and (starts_table(row) or key in _NEXT_EXPORT):
            yield from _of_table(path, header, table, notes)
            header, table = header if starts_table(row) else {}, []
        if table or starts_table(row):
            table.append(row)
        else:
            header[key] = " ".join(row.cells[1:2])
    if table:
        yield from _of_table(path, header, table, notes)


def _of_table(
    path: str, header: dict[str, str], table: list[Row], notes: list[str]
) -> Iterator[Sample]:
    by_row = any(label_key(cell) == "startdate" for cell in table[0].cells)
    return (_by_row if by_row else _by_column)(path, header, table, notes)


def _by_row(
    path: str, header: dict[str, str], table: list[Row], notes: list[str]
) -> Iterator[Sample]:
    labels = trimmed(table[0].cells)
    numbered = {i: found for i, label in enumerate(labels) if (found := _NUMBERED.fullmatch(label))}
    columns: dict[str, list[int]] = {}
    for index, found in numbered.items():
        columns.setdefault(found[2], []).append(index)
    if not columns:
        raise InputError(f"{path}, line {table[0].line}: expected columns such as '[1] Conc'.")
    if len({len(indices) for indices in columns.values()}) > 1:
        raise InputError(f"{path}, line {table[0].line}: {' and '.join(columns)} are not in step.")
    for label, indices in columns.items():
        steps = [float(numbered[index][1].replace(",", ".")) for index in indices]
        if any(abs(step - (n + 1) * steps[0]) > 0.051 * steps[0] for n, step in enumerate(steps)):
            raise InputError(f"{path}, line {table[0].line}: a column of {label!r} is missing.")
    for row in table[1:]:
        place, cells = f"{path}, line {row.line}", row.cells
        if not cells[0].isdigit() and len(trimmed(cells)) <= min(numbered):
            notes.append(f"{place}: left out {cells[0][:40]!r}, which is no sample.")
        elif not row.ended and len(cells) <= max(numbered) + 1:  # AIM ends a row with a delimiter
            notes.append(f"{place}: left out, because it may be cut off.")
        elif len(cells) <= min(numbered) or (
            any(cells[len(labels) :]) and max(numbered) + 1 == len(labels)
        ):
            raise InputError(f"{place}: {len(trimmed(cells))} cells under {len(labels)} labels.")
        else:
            cells = cells + [""] * len(labels)
            fields = {label_key(a): cells[i] for i, a in enumerate(labels) if i not in numbered}
            series = {label: [cells[i] for i in indices] for label, indices in columns.items()}
            yield Sample(place, header, fields, series)


def _by_column(
    path: str, header: dict[str, str], table: list[Row], notes: list[str]
) -> Iterator[Sample]:
    """A sample's fields stand above its first values. Times are shared, or each has its own."""
    starts = [index for index, cell in enumerate(table[0].cells) if index and cell]
    found = [Sample(f"{path}, sample {table[0].cells[i]}", header, {}) for i in starts]
    owned: list[dict[str, int]] = []
    width = 0
    for row in table:
        cells = row.cells + [""] * (max([width, *starts]) + 1)
        first = next(filter(None, cells))
        if not owned and _is_time(first) and "conc" in "".join(cells).lower():
            owned, width = _columns_of(trimmed(row.cells), starts), len(trimmed(row.cells))
            if not all(len(columns) > 1 for columns in owned or [{}]):
                raise InputError(f"{path}, line {row.line}: these labels do not fit the samples.")
        elif not owned:
            for sample, index in zip(found, starts, strict=True):
                sample.fields[label_key(cells[0])] = cells[index]
        elif comment := re.match(r"(?i)comment for sample *([0-9]+)", first):
            for sample in (one for one in found if one.fields["sample"] == comment[1]):
                sample.fields["comments"] = " ".join(trimmed(cells[1:]))
        elif not row.ended and len(row.cells) <= width:  # AIM ends a row with a delimiter
            notes.append(f"{path}, line {row.line}: left out, because it may be cut off.")
        elif time_of_day(first) is None and not is_number(first) and not any(map(is_number, cells)):
            notes.append(f"{path}, line {row.line}: left out {first[:40]!r}, which is no reading.")
        elif any(cells[width:]):
            raise InputError(f"{path}, line {row.line}: more cells than the {width} labels.")
        else:
            for sample, columns in zip(found, owned, strict=True):
                if any(cells[index] for label, index in columns.items() if not _is_time(label)):
                    sample.lines.append(row.line)
                    for label, index in columns.items():
                        sample.series.setdefault(label, []).append(cells[index])
    if not owned:
        raise InputError(f"{path}: below line {table[0].line} there is no 'Time, Concentration'.")
    yield from found


def _is_time(label: str) -> bool:
    return label_key(label).startswith(("time", "elapsed"))


def _columns_of(labels: list[str], starts: list[int]) -> list[dict[str, int]]:
    owned = []
    for start, end in pairwise([*starts, len(labels)]):
        values = {
            labels[i]: i
            for i in range(start, min(end, len(labels)))
            if labels[i] and not _is_time(labels[i])
        }
        time = max(i for i, label in enumerate(labels[: start + 1]) if _is_time(label) or not i)
        owned.append({labels[time]: time, **values})
    return owned
