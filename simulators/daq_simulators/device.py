"""What every simulated device has."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from daq_simulators.chamber import Chamber
from daq_simulators.inlet import Inlet


class Device(ABC):
    """Turns requests into replies, byte for byte as the instrument would."""

    terminator = b"\r"
    """Ends a request."""
    has_alarm: bool = True
    """False if its protocol has no way to report a fault."""

    def __init__(self, name: str, chamber: Chamber, table: Mapping[str, Any]) -> None:
        """`table` is the instrument's table in the rig's file, with its unit number, say."""
        self.name = name
        self.chamber = chamber
        self.table = table
        self.inlet = Inlet(chamber, table)
        self.random = np.random.default_rng([chamber.options.seed, zlib.crc32(name.encode())])
        self.alarm = False
        """While true, the device reports a fault of its own."""
        self.power_on()

    def seconds(self) -> float:
        """The simulation's time."""
        return self.chamber.clock.now() / 1e6

    def power_on(self) -> None:  # noqa: B027 - optional
        """Take the state that the instrument has after being switched on."""

    def join(self, parts: Sequence["Device"], table: Mapping[str, Any]) -> None:  # noqa: B027
        """Be plumbed to the other `parts` of the instrument that `table` configures."""

    def split(self, buffer: bytearray) -> bytes | None:
        """Remove one whole request from the front of `buffer`, without its terminator."""
        request, found, _ = bytes(buffer).partition(self.terminator)
        if not found:
            return None
        del buffer[: len(request) + len(found)]
        return request

    def garble(self, reply: bytes) -> bytes:
        """The reply after noise that its protocol lets a driver detect: here, in a digit."""
        digits = [index for index, byte in enumerate(reply) if byte in b"0123456789"]
        index = digits[len(digits) // 2] if digits else len(reply) - len(reply.lstrip())
        return reply[:index] + b"\xa7" + reply[index + 1 :]

    def refusal_of(self, request: bytes) -> bytes:
        """The reply to a question that the device cannot answer; empty for none."""
        return b"?" + self.terminator

    def gist_of(self, request: bytes) -> bytes:
        """A request without what differs each time that it is sent, such as a running number."""
        return request

    def true_setting(self, name: str) -> float | None:
        """The value in force of one of its driver's settings, or None if it does not tell."""
        return None

    @abstractmethod
    def respond(self, request: bytes) -> bytes:
        """The reply with its terminator; empty for none."""
