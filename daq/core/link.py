"""What a driver may ask of the line to its instrument. `daq.links` provides the real thing."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from daq.core.errors import ProtocolError

T = TypeVar("T")
Parser = Callable[[bytearray], T | None]
"""Removes one whole reply from the front of the buffer and returns it, or None if more is due."""

NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
"""The pattern of a plain decimal number."""
_NUMBER = re.compile(rf"\s*{NUMBER}\s*")


@dataclass(frozen=True)
class LineSettings:
    """An instrument's factory settings and framing. The rig's file can override the serial ones."""

    baud: int = 9600
    framing: str = "8N1"
    """Data bits, parity and stop bits."""
    flow_control: str = "none"
    """One of none, xonxoff and rtscts."""
    terminator: str = "\r"
    """Ends a command. Its last character ends a reply, unless `reply_terminator` is given."""
    reply_terminator: str = ""
    timeout: float = 2.0
    port: int | None = None
    """The TCP port for an address that names none."""
    addressed: bool = False
    """Replies say what they answer, and the driver skips others: stray input is then normal."""
    binary: bool = False
    """Frames are binary. On a serial port they are kept apart by 3.5 characters of silence."""
    shared: bool = False
    """Several instruments can hang on one line, told apart by their option `unit`."""


def parse_number(text: str) -> float:
    """A plain decimal number. Unlike `float`, refuses "nan", "inf" and "1_0"."""
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
        raise ProtocolError(f"expected a number, got {text!r}")
    return value


class Link(ABC):
    """One instrument's conversation. Text is Latin-1, so every byte has a character."""

    line: LineSettings
    address: str
    memory: dict[type, object]
    """For `Driver.carried_over`: a link lasts as long as the process."""

    @abstractmethod
    async def exchange(self, request: bytes, parse: Parser[T], timeout: float | None = None) -> T:
        """Send `request` and return its reply, which is whole and not left over from before."""

    @abstractmethod
    async def send(self, request: bytes) -> None:
        """Send a request that has no reply."""

    @abstractmethod
    async def drain(self, request: bytes = b"") -> bytes:
        """Send `request`, if any, and return all that arrives until the line goes quiet."""

    @abstractmethod
    async def collect(self, request: bytes) -> bytes:
        """Send `request` and return a reply that has no end mark: it ends in silence."""

    def encode(self, command: str) -> bytes:
        """The bytes of a text command, with its terminator."""
        return (command + self.line.terminator).encode("latin-1")

    async def write(self, command: str) -> None:
        """Send a text command that has no reply."""
        await self.send(self.encode(command))

    async def query_lines(
        self,
        command: str,
        complete: Callable[[list[str]], bool],
        *,
        skip: Callable[[str], bool] | None = None,
        timeout: float | None = None,
    ) -> list[str]:
        """Send a command and collect lines until they are `complete`.

        Lines are stripped. Empty ones, and those for which `skip` is true, are passed over.
        """
        end = (self.line.reply_terminator or self.line.terminator[-1]).encode("latin-1")
        lines: list[str] = []

        def parse(buffer: bytearray) -> list[str] | None:
            while (index := buffer.find(end)) >= 0:
                line = buffer[:index].decode("latin-1").strip(" \t\r\n")
                del buffer[: index + len(end)]
                if line and not (skip and skip(line)):
                    lines.append(line)
                    if complete(lines):
                        return lines
            return None

        return await self.exchange(self.encode(command), parse, timeout)

    async def query(
        self,
        command: str,
        expect: str | None = None,
        *,
        skip: Callable[[str], bool] | None = None,
        timeout: float | None = None,
    ) -> str:
        """Send a command and return its one-line reply, which must match the pattern `expect`."""
        (reply,) = await self.query_lines(command, bool, skip=skip, timeout=timeout)
        if expect is not None and not re.fullmatch(expect, reply):
            raise ProtocolError(f"{command!r} got the unexpected reply {reply!r}")
        return reply

    async def query_float(self, command: str) -> float:
        """Send a command whose reply is one number."""
        return parse_number(await self.query(command, _NUMBER.pattern))
