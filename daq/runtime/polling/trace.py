"""A saved conversation with an instrument."""

from pathlib import Path
from typing import Any, Literal

import msgspec

from daq.core.errors import InputError
from daq.formats.parsing.text import read_text


class Trace(msgspec.Struct):
    """JSON. Bytes are Latin-1 text, after ">" if we sent them and after "<" if we received them."""

    v: Literal[1]
    table: dict[str, Any]
    setup: bool
    time: int
    traffic: list[str] = []
    result: dict[str, Any] | None = None
    error: str | None = None

    def tap(self, direction: str, data: bytes) -> None:
        """Add bytes."""
        if direction == "<" and self.traffic and self.traffic[-1][0] == "<":
            self.traffic[-1] += data.decode("latin-1")
        else:
            self.traffic.append(direction + data.decode("latin-1"))

    def pairs(self) -> list[tuple[bytes, bytes]]:
        """Each request with all that came back before the next."""
        pairs: list[tuple[bytes, bytes]] = []
        for item in self.traffic:
            data = item[1:].encode("latin-1")
            if item[0] == ">":
                pairs.append((data, b""))
            elif pairs:  # what came before the first request was thrown away
                pairs[-1] = (pairs[-1][0], pairs[-1][1] + data)
        return pairs

    def encode(self) -> bytes:
        """The file's content."""
        return msgspec.json.format(msgspec.json.encode(self)) + b"\n"


def read_trace(path: Path) -> Trace:
    """Read a trace file."""
    try:
        return msgspec.json.decode(read_text(path, 10_000_000).content, type=Trace)
    except msgspec.MsgspecError as error:
        raise InputError(f"{path} is not a trace from daq probe: {error}.") from None
