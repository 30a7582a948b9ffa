"""What a reader makes of a file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.core.arrays import batch_of
from daq.core.errors import InputError
from daq.core.reading import Batch, Reading
from daq.core.stream import Attribute, Axis, Channel, Stream

TABLE_NAME = "table_name"
"""The attribute for the name of a table's file or sheet, if its stream's name cannot spell it."""
OWN_OFFSETS = "the offset of each time"
"""In the place of a zone, for times that are exact but do not show where they were taken."""


class UnknownFormatError(InputError):
    """No reader takes the file for one of its own."""


@dataclass(frozen=True)
class Records:
    """Readings of one stream, by column, in the file's order.

    `flags` has a mask for each row, for those channels that have any.
    """

    stream: Stream
    time: NDArray[np.int64]
    values: Mapping[str, NDArray[Any]]
    flags: Mapping[str, NDArray[np.int64]] = field(default_factory=dict)
    origin: str = ""
    """For a table that does not name its instrument: what tells it from another of its name."""

    @classmethod
    def of(
        cls,
        name: str,
        time: NDArray[np.int64],
        columns: Mapping[Channel, Any],
        flags: Mapping[str, Any] | None = None,
        attributes: Mapping[str, Attribute] | None = None,
        axes: Sequence[Axis] = (),
    ) -> "Records":
        """Make the records of one stream from lists or arrays.

        Args:
            name: The stream's name, such as "hygrometer".
            time: The start of each reading, in microseconds since 1970, UTC.
            columns: The values of each channel, in its units. NaN is stored as invalid.
            flags: A `daq.Flag` for each reading, by the name of the channel.
            attributes: Facts about the instrument, such as "model" and "serial_number".
            axes: The axes that the channels name, such as a `daq.diameter_axis`.
        """
        stream = Stream(name, tuple(columns), tuple(axes), dict(attributes or {}))
        values = {c.name: np.asarray(v, object if c.text else float) for c, v in columns.items()}
        masks = {name: np.asarray(mask, np.int64) for name, mask in (flags or {}).items()}
        return cls(stream, np.asarray(time, np.int64), values, masks)

    def rows(self, which: NDArray[Any] | slice) -> "Records":
        """Select rows by a slice, a mask or their numbers."""
        values, flags = ({n: c[which] for n, c in d.items()} for d in (self.values, self.flags))
        return Records(self.stream, self.time[which], values, flags, self.origin)

    def readings(self, rows: Iterable[int]) -> Iterator[Reading]:
        """Yield a reading for each of the row numbers."""
        for row in rows:
            values = {name: column[row] for name, column in self.values.items()}
            yield Reading(int(self.time[row]), values, {n: f[row] for n, f in self.flags.items()})

    def batch(self, common: NDArray[np.int64]) -> Batch:
        """All rows, with the flags `common` on every channel. A missing number is invalid."""
        flags = {name: self.flags.get(name, 0) | common for name in self.values}
        return batch_of(self.stream, self.time.tolist(), self.values, flags)


@dataclass(frozen=True)
class Imported:
    """The streams in a file, and all that the user should know about how it was read."""

    format: str
    """The name of the format, for people."""
    records: list[Records]
    notes: list[str]
    """Whole sentences about what was left out or assumed."""
    zone: str | None = None
    """The time zone, if the file states it; or `OWN_OFFSETS`."""
