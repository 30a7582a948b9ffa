"""What procedures, interlocks and valve switching need from the node that they run in."""

from collections.abc import Callable, Iterable
from typing import Protocol

from daq.control.intent import Origin
from daq.core.errors import RefusedError
from daq.core.flags import Flag
from daq.core.reading import Reading
from daq.core.stream import POINT


class Record(Protocol):
    """Records an event."""

    def __call__(self, kind: str, text: str, **details: object) -> None: ...


class NotReadyError(RefusedError):
    """An output cannot be set yet. It is worth trying for at least `patience` seconds."""

    def __init__(self, message: str, patience: float = 0.0, *, beyond_limit: bool = False) -> None:
        super().__init__(message)
        self.patience = patience
        self.beyond_limit = beyond_limit
        """Whether it waits for a measured value to change, which another output may bring about."""


class Actuators(Protocol):
    """A node's outputs, each named "instrument.setting"."""

    async def set(self, path: str, value: float, origin: Origin) -> None:
        """Make a setting, or raise why not."""

    async def get(self, path: str) -> float:
        """Ask the instrument what a setting is."""

    def allows(self, path: str, value: float, origin: Origin) -> bool:
        """Whether no latch, abort or interlock stands against a value now."""

    def holds(self, path: str, value: float) -> int | None:
        """Since when the setting is known to have had the value without a break; else None."""

    def make_safe(self, origin: Origin, paths: Iterable[str] | None = None) -> None:
        """Call for the safe state of some outputs, or all. Never waits or gives up."""

    def keep(self, paths: Iterable[str], origin: Origin) -> None:
        """Let a resume restore the values that `origin` has left these outputs at."""


class Sensors(Protocol):
    """The node's own view of the readings, which needs no broker."""

    def subscribe(self, stream: str, receive: Callable[[Reading], None]) -> Callable[[], None]:
        """Call `receive` with each new reading. Returns the function that ends this."""

    def period(self, stream: str) -> float:
        """The longest usual time between two readings, in seconds."""


def is_about(reading: Reading, channel: str | None, point: str) -> bool:
    """Whether a reading says anything about the present at a sampling point."""
    masks = reading.flags.values() if channel is None else [reading.flags.get(channel, 0)]
    elsewhere = reading.values.get(POINT.name, point) != point
    return not elsewhere and not any(m & (Flag.LATE | Flag.PURGE | Flag.CALIBRATION) for m in masks)
