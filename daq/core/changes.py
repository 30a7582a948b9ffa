"""Lets tasks wait for a change of state, on a real or a simulated clock."""

import asyncio
import math
from collections.abc import Callable

from daq.core.clock import Clock
from daq.core.times import SECOND, micros

_LONGEST_SLEEP = 600 * SECOND  # a simulated clock keeps each deadline until it has passed


class Changes:
    """Like a condition variable. An `asyncio.Event` would stop a simulated clock."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._next: asyncio.Future[None] | None = None

    def notify(self) -> None:
        """Wake all who wait, so that they look again."""
        if self._next is not None:
            self._next.set_result(None)
            self._next = None

    async def wait(self, deadline: float = math.inf) -> None:
        """Wait for the next change, or until the monotonic `deadline`. It may return early."""
        if self._next is None:
            self._next = asyncio.get_running_loop().create_future()
        latest = self._clock.monotonic() + _LONGEST_SLEEP
        await self._clock.sleep_until(int(min(deadline, latest)), self._next)

    async def until(self, condition: Callable[[], object], seconds: float | None = None) -> bool:
        """Wait until `condition` holds, for at most `seconds`. Returns whether it holds."""
        deadline = math.inf if seconds is None else self._clock.monotonic() + micros(seconds)
        while not condition():
            if self._clock.monotonic() >= deadline:
                return False
            await self.wait(deadline)
        return True
