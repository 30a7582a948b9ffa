"""A channel's rows as they are stored, and what the columns beside it say of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.ambient.averaging import Times
from daq.analysis.field.units import units_in_name
from daq.core.stream import POINT, Channel, Stream
from daq.core.times import micros
from daq.core.units import stated_units
from daq.formats.parsing.labels import names_series
from daq.presentation.formatting import counted
from daq.storage.windows import Window

CALIBRATION_WORDS = frozenset({"zero", "span", "cal", "calib", "calibration", "校正"})
"""A row with one of these in a text channel, or in a window of such a name, is left out."""


@dataclass(frozen=True)
class Entry:
    """A channel, with the stream that has it."""

    stream: Stream
    channel: Channel

    @property
    def path(self) -> str:
        """The stream and the channel, as in "nox.no2"."""
        return f"{self.stream.name}.{self.channel.name}"

    @property
    def units(self) -> str:
        """The channel's units. They are empty if the data do not state them."""
        return stated_units(self.channel.units) or units_in_name(self.channel.name)

    @property
    def period(self) -> float | None:
        """The seconds that it is a mean over, if a processor made it one."""
        period = self.stream.attributes.get("period_s")
        return float(period) if self.stream.inputs and isinstance(period, int | float) else None


@dataclass(frozen=True)
class Part:
    """Rows that have one description: a segment of a run's stream, or a table of a file."""

    stream: Stream
    time: Times
    values: Mapping[str, NDArray[Any]]
    flags: Mapping[str, NDArray[Any]]

    def points(self) -> NDArray[Any]:
        """Each row's sampling point; empty unless valves switch the instrument."""
        return self.values.get(POINT.name, np.full(len(self.time), ""))

    def calibrating(self, entry: Entry, windows: Sequence[Window]) -> NDArray[np.bool_]:
        """The rows in which a channel did not see the air."""
        rows = np.full(len(self.time), False)
        numbers = [channel.name for channel in self.stream.channels if not channel.text]
        for text in (channel.name for channel in self.stream.channels if channel.text):
            # "no2_status" is about no2 alone, and "mode" about every channel.
            subjects = [name for name in numbers if text.startswith(f"{name}_")]
            if not subjects or entry.channel.name in subjects:
                for word in set(self.values[text].tolist()):
                    if word.strip().lower() in CALIBRATION_WORDS:
                        rows |= self.values[text] == word
        # A processor's mean is spoilt by a window anywhere in its period.
        ends = self.time + micros(entry.period or 1e-6)
        for window in windows:
            before_end = window.end is None or self.time < window.end.astype(np.int64)
            rows |= (ends > window.start.astype(np.int64)) & before_end
        return rows


def doubts(parts: Sequence[Part], name: str) -> Iterator[str]:
    """Why statistics of all the valid values of a channel may mislead."""
    series: dict[str, set[str]] = {}
    words: list[str] = []
    for part in parts:
        for channel in (c for c in part.stream.channels if names_series(c.long_name)):
            cells = part.values[channel.name][part.values[name] == part.values[name]].tolist()
            spelt_out = {cell if channel.text else f"{cell:.15g}" for cell in set(cells)}
            series.setdefault(channel.long_name, set()).update(spelt_out - {"", "nan"})
        if (beside := part.stream.channel(f"{name}_text")) and beside.text:
            words += filter(None, part.values[beside.name].tolist())
    for label, found in series.items():
        if len(found) > 1:
            some = ", ".join(sorted(found)[:3]) + (", ..." if len(found) > 3 else "")
            yield f"rows with different {label!r} ({some}) are pooled. Give each its own file."
    for signs, side, effect in ((">≥＞", "above", "low"), ("<≤＜", "below", "high")):
        if beyond := [word for word in words if word[0] in signs]:
            yield (
                f"{counted(len(beyond), 'value')} {side} the range, such as {beyond[0][:20]!r}, "
                f"had to be left out, so means, extremes and exceedances may be too {effect}."
            )
