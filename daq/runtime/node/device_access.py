"""Who may talk to an instrument now: its poller, or the enforcer with a safe value."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from daq.core.changes import Changes
from daq.core.clock import Clock
from daq.core.errors import LinkError
from daq.core.times import SECOND


class InterruptedPollError(LinkError):
    """The poller was stopped in mid-exchange, because a safe value had to be sent."""


class DeviceAccess:
    """The enforcer always gets its turn in time, whatever the driver is doing."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._changes = Changes(clock)
        self._seized = False
        self._lent: tuple[asyncio.Timeout, asyncio.Event] | None = None

    @contextlib.asynccontextmanager
    async def lend(self) -> AsyncIterator[None]:
        """The poller's turn. It may end in `InterruptedPollError`."""
        await self._changes.until(lambda: not self._seized)
        limit, over = self._lent = asyncio.timeout(None), asyncio.Event()
        try:
            async with limit:
                yield
        except TimeoutError:
            if limit.expired():
                raise InterruptedPollError("it was interrupted to send a safe value") from None
            raise
        finally:
            self._lent = None
            over.set()
            self._changes.notify()

    @property
    def is_lent(self) -> bool:
        """Whether the poller is talking."""
        return self._lent is not None

    @contextlib.asynccontextmanager
    async def seize(self, deadline: int | None) -> AsyncIterator[None]:
        """The enforcer's turn. At the monotonic `deadline`, the poller is interrupted."""
        self._seized = True
        try:
            patience = None if deadline is None else (deadline - self._clock.monotonic()) / SECOND
            await self._changes.until(lambda: self._lent is None, patience)
            if self._lent is not None:
                limit, over = self._lent
                limit.reschedule(asyncio.get_running_loop().time())
                await over.wait()
            yield
        finally:
            self._seized = False
            self._changes.notify()
