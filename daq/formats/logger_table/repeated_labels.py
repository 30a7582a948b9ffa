"""Columns with one label, which a row above or below the header tells apart."""

from collections import defaultdict

from daq.formats.logger_table.blocks import Block
from daq.formats.parsing.cells import is_number
from daq.formats.parsing.labels import Label

_ROWS_ABOVE = 4


def told_apart(block: Block, labels: dict[int, Label]) -> dict[int, Label]:
    """New labels for the columns that share one, as in "NO2 Park" and "NO2 Harbour"."""
    groups: dict[Label, list[int]] = defaultdict(list)
    for index, label in labels.items():
        groups[label].append(index)
    blank = [""] * len(block.labels)
    above = [_spread(row.cells + blank) for row in reversed(block.title[-_ROWS_ABOVE:])]
    below = [row.cells + blank for row in block.subheader]
    new = {}
    for label, group in groups.items():
        if len(group) < 2 or not label.text:
            continue
        heads = [row for row in above if _differ(row, group) and not is_number(row[group[0]])][:1]
        feet = [row for row in below if _differ(row, group)]
        has_plain = any(not any(row[index] for row in feet) for index in group)
        for index in group:
            # Beside the plain column, one with a word below its label is only about that one.
            about = has_plain and any(row[index] for row in feet)
            words = filter(None, [label.text, *(row[index] for row in heads + feet)])
            new[index] = Label(" ".join(words), "" if about else label.units)
    return new


def _spread(cells: list[str]) -> list[str]:
    """A name above several columns stands over the first, as a merged cell does."""
    name = ""
    return [name := cell or name for cell in cells]


def _differ(row: list[str], group: list[int]) -> bool:
    return len({row[index] for index in group}) > 1
