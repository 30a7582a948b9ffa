"""The columns of a table that `daq export` wrote, as the channels that they were."""

import re
from collections import defaultdict

import numpy as np

from daq.core.errors import InputError
from daq.core.flags import Flag
from daq.core.stream import DNDLOGDP, Axis, Channel
from daq.formats.logger_table import numbers
from daq.formats.logger_table.blocks import Block
from daq.formats.logger_table.channels import Channels
from daq.formats.parsing.labels import Label, channel_name, parse_label
from daq.formats.table_writer import restored

_SUFFIX = "_flags"
LOCAL_TIME = "local time"
"""Only a workbook has this column."""


def is_ours(block: Block) -> bool:
    """Whether flags follow the values, and are all words of ours."""
    first = next((i for i, label in enumerate(block.labels) if label.endswith(_SUFFIX)), None)
    if first is None or not any(
        _name(parse_label(a)) + _SUFFIX in block.labels for a in block.labels
    ):
        return False
    words = {word for cell in set(block.column(first)) for word in cell.split()}
    return all(word.upper() in Flag.__members__ for word in words)


def _name(label: Label) -> str:
    place = label.on_axis()
    return place[0] if place else label.text


def read_channels(
    block: Block, decimal: str | None, semicolons: bool
) -> tuple[Channels, list[Axis]]:
    """A channel with a column of flags is numeric, and any other is text."""
    labels = {
        i: parse_label(a) for i, a in enumerate(block.labels) if a and i not in block.time.all
    }
    flags = {a.text.removesuffix(_SUFFIX): i for i, a in labels.items() if a.text.endswith(_SUFFIX)}
    groups: dict[str, list[int]] = defaultdict(list)
    for index, label in labels.items():
        if index not in flags.values():
            groups[_name(label)].append(index)
    marks = numbers.shown_marks(block.column(i) for name in flags for i in groups.get(name, ()))
    found, axes = Channels(), list[Axis]()
    for text, indices in groups.items():
        label = labels[indices[0]]
        name = channel_name(text, indices[0] + 1, {c.name for c in found.columns}, exact=True)
        if len(indices) > 1 and not all(labels[index].on_axis() for index in indices):
            raise InputError(f"{block.path}, line {block.header.line}: two columns are {text!r}.")
        if text not in flags and not label.units:
            cells = block.column(indices[0])
            cells = cells if LOCAL_TIME in block.labels else list(map(restored, cells))
            found.columns[Channel(name, text=True)] = cells
            continue
        columns = [_numbers(block, index, decimal, marks, semicolons) for index in indices]
        axis = _axis([labels[index] for index in indices], axes) if label.on_axis() else None
        channel = Channel(name, label.units, axis=axis.name if axis else None)
        channel = DNDLOGDP if (name, channel.axis) == (DNDLOGDP.name, DNDLOGDP.axis) else channel
        found.columns[channel] = np.column_stack(columns) if axis else columns[0]
        if text in flags:
            found.flag(name, _masks(block, flags[text]))
    return found, axes


def _numbers(
    block: Block, index: int, decimal: str | None, marks: set[str], semicolons: bool
) -> np.ndarray:
    cells, label = block.column(index), block.labels[index]
    mark = numbers.decimal_mark(cells, decimal, marks, semicolons, block.where)
    read = numbers.read_numbers(cells, mark, label, block.where)
    if read is None or read.words:
        row = next(row for row, cell in enumerate(cells) if re.search(r"[^\d.,eE+-]|^\D+$", cell))
        raise InputError(f"{block.where(row)}: {label}: {cells[row][:60]!r} is not a number.")
    return read.values


def _axis(labels: list[Label], axes: list[Axis]) -> Axis:
    places = [place for label in labels if (place := label.on_axis())]
    units, ends = places[0][2], [(place[1][0], place[1][-1]) for place in places]
    sizes = units == "nm" and all(0 < lower < upper for lower, upper in ends)
    values = tuple((a * b) ** 0.5 if sizes else (a + b) / 2 for a, b in ends)
    for axis in axes:
        if (axis.units, axis.values) == (units, values):
            return axis
    name = "diameter" if sizes and not axes else f"axis_{len(axes) + 1}"
    axes.append(Axis(name, units, values, tuple(ends) if ends[0][0] != ends[0][1] else ()))
    return axes[-1]


def _masks(block: Block, index: int) -> np.ndarray:
    cells, masks = block.column(index), {}
    for cell in set(cells):
        try:
            masks[cell] = sum({int(Flag[word.upper()]) for word in cell.split()})
        except KeyError:
            raise InputError(
                f"{block.where(cells.index(cell))}: {cell[:60]!r} is not a list of flags."
            ) from None
    return np.array([masks[cell] for cell in cells])
