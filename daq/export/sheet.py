"""What is exported, before it has a format."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.core.stream import Attribute, Axis, Channel


@dataclass(frozen=True)
class Column:
    """A channel. On a grid, `name` is "stream.channel" or "stream.point.channel"."""

    name: str
    channel: Channel
    axis: Axis | None = None
    flagged: bool = True

    @property
    def width(self) -> int:
        """How many cells of a table it takes, with its flags."""
        return (len(self.axis.values) if self.axis else 1) + self.flagged


@dataclass(frozen=True)
class Part:
    """Consecutive rows. `values` and `flags` are by the columns' names."""

    time: NDArray[np.int64]
    values: Mapping[str, NDArray[Any]]
    flags: Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Sheet:
    """One table: a stream, or several on one grid. It is read in parts, to bound the memory."""

    name: str
    streams: list[str]
    columns: list[Column]
    rows: int
    whole_seconds: bool
    attributes: Mapping[str, Attribute]
    parts: Callable[[], Iterator[Part]]

    @property
    def width(self) -> int:
        """Cells in a row, without the time."""
        return sum(column.width for column in self.columns)
