"""Works until one instrument matches the intent.

Safe values have a task of their own, which needs nothing from the poller. All other questions
and writes need an instrument that is identified and set up, so the poller makes them.
"""

import asyncio
import contextlib
import logging
import math
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import NoReturn

from daq.control.intent import Intent, Learnt, safety
from daq.control.output import SAFE_WITHIN, Output, Standing
from daq.core.changes import Changes
from daq.core.clock import Clock
from daq.core.driver import Driver
from daq.core.errors import DaqError, LinkError, RefusedError
from daq.core.times import SECOND, micros
from daq.runtime.node.device_access import DeviceAccess
from daq.runtime.node.safe_state import PAUSE, SafeWriter, setting_of
from daq.runtime.polling.connection import Connection

log = logging.getLogger(__name__)
_MOST_WAITING = 100
_GRACE = SECOND  # for a poll that is under way when a safe value falls due
Job = Callable[[Driver], Awaitable[float]]


@dataclass(frozen=True)
class _Command:
    job: Job
    outcome: asyncio.Future[float | DaqError]


class Enforcer:
    """`changed` is called when the instrument comes or goes, or its units are learnt."""

    def __init__(
        self,
        connection: Connection,
        outputs: Sequence[Output],
        intent: Intent,
        clock: Clock,
        changes: Changes,
        changed: Callable[[], None],
    ) -> None:
        self.instrument = instrument = connection.instrument
        self.outputs = outputs
        self.changes = changes
        self.down = False
        """Whether the poller has lost the instrument. At the start it is neither up nor down."""
        self.driver: Driver | None = None
        """The poller's, while it is connected."""
        self.finished = False
        """Whether the run has let go of the instrument, so that nothing more can be sent."""
        self._intent = intent
        self._clock = clock
        self._changed = changed
        self._writer = SafeWriter(connection, clock, instrument.learnt_in(intent))
        self._access = DeviceAccess(clock)
        self._waiting: deque[_Command] = deque()
        self._poller: object = None
        self._broken: LinkError | None = None
        self._unreadable: set[str] = set()
        self._called_back = False
        self._next_attempt = self._interrupt_at = self._next_look = 0

    # The safe values

    async def run(self) -> NoReturn:
        """Send each safe value that is due, again and again until it is confirmed."""
        while True:
            try:
                await self.changes.wait(await self.enforce())
            except Exception as error:
                log.debug("%s failed", self.instrument.name, exc_info=error)
                for output in self._due():
                    output.fail_to_be_safe(LinkError(f"the driver failed: {error!r}"))
                await self._clock.sleep(PAUSE)

    async def enforce(self) -> float:
        """Do what is due now. Returns when to call again at the latest, by the monotonic clock."""
        clock = self._clock
        for output in self.outputs:
            if output.safe_due is not None and output.safe_due <= clock.monotonic():
                assert output.entry is not None
                text = "the time is up" if output.entry.despite_latch else output.entry.origin.text
                output.make_safe(safety(text), at_once=True)
        now, due = clock.monotonic(), self._due()
        fresh = any(output.error is None for output in due)
        if due and (fresh or now >= self._next_attempt):
            async with self._access.seize(now + _GRACE if fresh else self._interrupt_at):
                await self._attempt(self._due(), write=True)
            return 0
        # While the poller is away, nobody else would see a power cut switch an output on.
        unwatched = [o for o in self.outputs if self.down and o.entry and o.entry.safe]
        if unwatched and not due and now >= self._next_look:
            self._next_look = now + _GRACE
            if not self._access.is_lent:
                async with self._access.seize(None):
                    await self._attempt(unwatched, write=False)
            return 0
        later = [self._next_attempt] if due else [self._next_look] if unwatched else []
        return min([*later, *(o.safe_due for o in self.outputs if o.safe_due)], default=math.inf)

    def _due(self) -> list[Output]:
        return [output for output in self.outputs if output.standing is Standing.DUE]

    async def _attempt(self, outputs: list[Output], *, write: bool) -> None:
        values = {output.name: output.safe for output in outputs if output.safe is not None}
        if not values:
            return
        writer, began, was_silent = self._writer, self._clock.monotonic(), self._writer.silence
        known = self.driver is not None and self.line_is_good
        results = await writer.attempt(values, write=write, known=known)
        if write:
            self._next_attempt = self._clock.monotonic() + micros(PAUSE)
            self._interrupt_at = began + micros(self.instrument.line.timeout + SAFE_WITHIN - 1)
        if writer.silence is not None and self.driver is not None:
            self._broken = writer.silence
        elif was_silent and writer.silence is None:
            self.call_back()
        self._keep_learnt()
        for output in outputs:
            if output.entry is None or not output.entry.safe or output.name not in results:
                continue
            found = results[output.name]
            if not isinstance(found, DaqError):
                output.observe(found, writer.tolerance(output.name))
            if (error := writer.verdict(output.name, values[output.name], found)) is None:
                continue
            if write:
                output.fail_to_be_safe(error)
            elif output.standing is not Standing.DUE:
                output.error = None
                output.stand(Standing.DUE)
        for output in outputs if write else ():  # those that there was no time to ask about
            if output.standing is Standing.DUE and output.name not in results:
                output.fail_to_be_safe(output.error or LinkError("it is not confirmed yet."))

    def _keep_learnt(self) -> None:
        data = self._writer.driver.learnt() if self.outputs else None
        if data and data != self.instrument.learnt_in(self._intent):
            self._intent.learnt[self.instrument.name] = Learnt(self.instrument.device_key, data)
            self._changed()

    # The poller's side

    def turn(self) -> contextlib.AbstractAsyncContextManager[None]:
        """The poller talks to the instrument only inside this."""
        return self._turn() if self.outputs else contextlib.nullcontext()

    @contextlib.asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        async with self._access.lend():
            broken, self._broken = self._broken, None
            if broken is not None and self.driver is not None:
                raise broken
            yield

    def identified(self, driver: Driver, *, replaced: bool) -> None:
        """The right instrument answers. If it has `replaced` another, it gets no earlier value."""
        self._writer.adopt(driver)
        self._keep_learnt()
        for output in self.outputs if replaced else ():
            self._intent.initial.pop(output.path, None)
            if output.entry is not None and not output.entry.safe:
                output.entry.resume = None
                output.stand(Standing.CHANGED, "another instrument has taken its place")

    async def connected(self, driver: Driver) -> None:
        """The instrument is set up. Find out what it has kept."""
        await self.compare(driver)
        self.driver, self.down, self._poller = driver, False, asyncio.current_task()
        self._changed()

    async def compare(self, driver: Driver) -> None:
        """Read every output back. One that keeps failing must not cost the readings."""
        for output in self.outputs:
            try:
                await self.look_at(output, driver)
            except DaqError as error:
                if output.name not in self._unreadable:
                    self._unreadable.add(output.name)
                    raise
                if not output.trouble:
                    output.lose_sight(f"it cannot be read back: {error}")

    async def look_at(self, output: Output, driver: Driver) -> float:
        """Read one output back, and act on what is found."""
        setting = next((one for one in driver.settings if one.name == output.name), None)
        if setting is None and output.entry is None:  # an option that this instrument lacks
            return math.nan
        tolerance = setting_of(driver, output.name).tolerance
        output.observe(found := await driver.read_back(output.name), tolerance)
        self._unreadable.discard(output.name)
        return found

    def disconnected(self, error: DaqError | None) -> None:
        """The poller has lost its connection: by `error`, or else only to connect again at once."""
        again = self.down
        self.driver, self.down = None, error is not None or again
        for output in self.outputs:
            # While a safe value is being watched, the poller's failures say nothing about it.
            if not (again and output.entry is not None and output.entry.safe):
                output.lose_sight(str(error) if again and error else "")
        while self._waiting and self.down:
            _settle(self._waiting.popleft(), LinkError(f"{self.instrument.name} is not connected."))
        self._changed()

    @property
    def line_is_good(self) -> bool:
        """Whether the poller's connection has outlasted the attempts at safe values."""
        return self._broken is None

    def poller_ended(self) -> None:
        """The run is ending, and no command will be served."""
        while self._waiting:
            _settle(self._waiting.popleft(), RefusedError("the run is ending."))

    async def back_off(self, seconds: float) -> None:
        """Wait before the next connection, unless `call_back` cuts it short."""
        await self.changes.until(lambda: self._called_back, seconds)
        self._called_back = False

    def call_back(self) -> None:
        """Have the poller try again now, if it has lost the instrument."""
        if self.down:
            self._called_back = True
            self.changes.notify()

    async def serve_until(self, driver: Driver, deadline: int) -> None:
        """Carry out commands until the clock's monotonic time reaches `deadline`."""
        if not self.outputs:
            await self._clock.sleep_until(deadline)
            return
        await asyncio.sleep(0)
        while self._broken is None:
            for _ in range(len(self._waiting)):  # commands must not starve the polls
                await self._serve(driver, self._waiting.popleft())
            if self._clock.monotonic() >= deadline:
                return
            if not self._waiting:
                await self.changes.wait(deadline)

    async def _serve(self, driver: Driver, command: _Command) -> None:
        try:
            async with self.turn():
                if not command.outcome.done():
                    _settle(command, await command.job(driver))
        except RefusedError as error:  # any other error also ends the connection
            _settle(command, error)
        except Exception as error:
            _settle(command, LinkError(f"{self.instrument.name} did not confirm it: {error}"))
            raise

    async def submit(self, job: Job) -> float:
        """Have the poller run `job` between polls. While the instrument is down, fail at once."""
        name = self.instrument.name
        if self.down or len(self._waiting) >= _MOST_WAITING:
            raise LinkError(f"{name} is {'not connected' if self.down else 'too busy'}.")
        if self.driver and asyncio.current_task() is self._poller:  # moving its own valves
            async with self.turn():
                return await job(self.driver)
        command = _Command(job, asyncio.get_running_loop().create_future())
        self._waiting.append(command)
        self.changes.notify()
        try:
            patience = micros(60 + self.instrument.interval)
            await self._clock.sleep_until(self._clock.monotonic() + patience, command.outcome)
        finally:
            answered = command.outcome.done()
            command.outcome.cancel()  # it must not be carried out later, unexpectedly
        outcome = command.outcome.result() if answered else LinkError(f"{name} did not get to it.")
        if isinstance(outcome, DaqError):
            raise outcome
        return outcome


def _settle(command: _Command, outcome: float | DaqError) -> None:
    if not command.outcome.done():
        command.outcome.set_result(outcome)
