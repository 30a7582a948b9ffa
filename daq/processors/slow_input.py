"""A slow input of a join, such as a flow, averaged over the time from one scan to the next."""

from dataclasses import dataclass
from typing import Any

from daq.core.errors import InputError
from daq.core.reading import Reading
from daq.core.stream import Stream


@dataclass(frozen=True)
class Average:
    """The mean over the `covered` microseconds, and whether the gauge was `fresh` at their end."""

    value: float
    covered: int
    flags: int
    fresh: bool


@dataclass(frozen=True)
class SlowInput:
    """Each valid value holds until the next, for `stale_after` microseconds at most.

    `key` is the option that names its `path`, and its place in the processor's state.
    """

    key: str
    path: str
    units: str
    stale_after: int

    @property
    def stream(self) -> str:
        """The stream that has its channel."""
        return self.path.partition(".")[0]

    def check(self, stream: Stream) -> None:
        """Raise unless the stream has the channel, in the right units."""
        try:
            stream.number_channel(self.path.partition(".")[2], self.units)
        except InputError as error:
            raise InputError(f"{self.key}: {error}") from None

    def add(self, state: dict[str, Any], reading: Reading) -> None:
        """Take a reading of its stream."""
        channel = self.path.partition(".")[2]
        held = self._integrate(state, reading.time)
        if reading.valid(channel) and reading.time >= held["until"]:
            held["value"], held["expires"] = (
                reading.values[channel],
                reading.time + self.stale_after,
            )
            held["value_flags"] = int(reading.flags[channel])

    def take(self, state: dict[str, Any], time: int) -> Average:
        """The average since the last call."""
        held = self._integrate(state, time)
        mean = held["sum"] / held["covered"] if held["covered"] else 0.0
        average = Average(mean, held["covered"], held["flags"], time <= held["expires"])
        held.update(sum=0.0, covered=0, flags=0)
        return average

    def _integrate(self, state: dict[str, Any], time: int) -> dict[str, Any]:
        if self.key not in state:
            state[self.key] = {
                "until": time,
                "expires": time - 1,
                "sum": 0.0,
                "covered": 0,
                "flags": 0,
            }
        held: dict[str, Any] = state[self.key]
        if (length := min(time, held["expires"]) - held["until"]) > 0:
            held["sum"] += held["value"] * length
            held["covered"] += length
            held["flags"] |= held["value_flags"]
        held["until"] = max(held["until"], time)
        return held
