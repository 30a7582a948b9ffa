"""A driver against an exact list of bytes: written by hand, or traced from real hardware."""

import contextlib
import os
from collections import deque
from collections.abc import AsyncIterator, Iterable, Mapping
from pathlib import Path
from typing import Any

from daq.core import tasks
from daq.core.clock import VirtualClock
from daq.core.driver import Driver
from daq.core.errors import NoReplyError
from daq.links.line import LineLink
from daq.links.transport import Transport
from daq.rig.instruments import parse_instrument
from daq.runtime.polling.connection import Wiring
from daq.runtime.polling.probe import read_once
from daq.runtime.polling.trace import read_trace

START = 1_767_225_600_000_000
"""Where the clock of a scripted driver starts: 2026-01-01 00:00 UTC."""


class _Script(Transport):
    def __init__(self, exchanges: Iterable[tuple[bytes, bytes]]) -> None:
        self.exchanges = deque(exchanges)
        self._reply = b""

    async def write(self, data: bytes) -> None:
        if not self.exchanges:
            raise AssertionError(f"the driver sent {data!r} after the end of the script")
        expected, reply = self.exchanges.popleft()
        if data != expected:
            raise AssertionError(f"the driver sent {data!r}, where the script has {expected!r}")
        self._reply += reply

    async def read(self, timeout: float) -> bytes:
        if not self._reply:
            raise NoReplyError("the script has no more of this reply.")
        return await self.stray(timeout)

    async def stray(self, timeout: float) -> bytes:
        reply, self._reply = self._reply, b""
        return reply

    async def close(self) -> None:
        pass


@contextlib.asynccontextmanager
async def scripted(
    table: Mapping[str, Any], exchanges: Iterable[tuple[bytes, bytes]], start: int = START
) -> AsyncIterator[Driver]:
    """Yield the driver that `table` configures, facing (request, reply) pairs.

    It fails if the driver sends anything else, or leaves a pair unused. Its clock is virtual.
    """
    instrument = parse_instrument("scripted", {"address": "COM1", **table}, "table")
    script, line = _Script(exchanges), Wiring().line(instrument)
    line.transport = script
    yield instrument.make_driver(lambda _: LineLink(line, instrument.line), VirtualClock(start))
    if script.exchanges:
        raise AssertionError(f"the driver never sent {script.exchanges[0][0]!r}")


def replay_trace(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Check that a driver still sends, and makes of the replies, what `daq probe --trace` saved.

    Returns the result, to compare with what the instrument's display showed.
    """
    trace = read_trace(Path(path))

    async def replay() -> dict[str, Any]:
        async with scripted(trace.table, trace.pairs(), trace.time) as driver:
            return await read_once(driver, setup=trace.setup)

    result = tasks.run(replay())
    if result != trace.result:
        raise AssertionError(f"the driver now reads {result}, where the trace has {trace.result}")
    return result
