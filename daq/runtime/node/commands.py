"""Commands to one instrument. The task that polls it carries them out, between polls."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass

from daq.control.outputs import Outputs
from daq.control.ports import Record
from daq.core.clock import Clock
from daq.core.driver import Driver
from daq.core.errors import DaqError, LinkError, RefusedError
from daq.core.times import micros
from daq.runtime.node.shutdown import leave_safe
from daq.runtime.polling.connection import Connection

log = logging.getLogger(__name__)
_MOST_WAITING = 100
Job = Callable[[Driver], Awaitable[float]]


@dataclass(frozen=True)
class _Command:
    job: Job
    outcome: asyncio.Future[float | DaqError]


class Commands:
    """The queue of an instrument's commands. The safe state goes before all of them."""

    def __init__(self, connection: Connection, clock: Clock, record: Record) -> None:
        self._instrument = connection.instrument
        self._connection = connection
        self._clock = clock
        self._record = record
        self._outputs = Outputs(self._instrument.limits, record)
        self._safe = self._outputs.safe_values()
        self._driver: Driver | None = None
        self._down = False
        self._held: dict[str, int] = {}
        self._waiting: deque[_Command] = deque()
        self._arrival: asyncio.Future[None] | None = None
        self._poller: object = None
        self._to_make_safe: dict[str, str] = {}
        """The settings that are still to be made safe, with who asked for it."""
        self._troubled: set[str] = set()
        self._blocks: dict[str, list[str]] = {}
        self._era = 0
        """Counts the calls for the safe state, each of which voids the commands that wait."""
        self.left_unsafe = False
        self.commanded = dict(self._outputs.wanted)
        """What a resume restores: the procedure's values, or without one, people's too."""
        self.remembers_manual = True
        self.changed: Callable[[], None] = lambda: None

    async def set(self, setting: str, value: float, origin: str) -> None:
        """Make a setting, or raise why not. While the instrument is down, that is at once."""
        era = self._era

        async def job(driver: Driver) -> float:
            blocks = self._blocked_by(setting)
            if value != self._safe.get(setting, value) and (blocks or era != self._era):
                why = f"the interlock {blocks[0]} is latched" if blocks else "it was made safe"
                raise self._outputs.refuse(setting, value, origin, RefusedError(f"{why}."))
            await self._set(driver, setting, value, origin)
            if era == self._era:
                self._to_make_safe.pop(setting, None)
            by_hand = not origin.startswith(("procedure", "switching", "schedule"))
            if origin == "procedure" or (by_hand and self.remembers_manual):
                self.commanded[setting] = value
                self.changed()
            return value

        try:
            await self._submit(job)
        except LinkError as error:
            raise self._outputs.refuse(setting, value, origin, error) from None

    async def get(self, setting: str) -> float:
        """What a setting is, brought within its limits."""
        found = await self._submit(lambda driver: driver.read_back(setting))
        return self._instrument.limits[setting].nearest(found)

    def holds(self, setting: str, value: float) -> int | None:
        """Since when the setting is known to have had the value without a break; else None."""
        return self._held.get(setting) if self._outputs.wanted.get(setting) == value else None

    def state_of(self, setting: str) -> tuple[float | None, list[str], bool]:
        """The value that we hold, the interlocks that block it, and whether it is overdue safe."""
        return (
            self._outputs.wanted.get(setting),
            self._blocked_by(setting),
            setting in self.overdue(),
        )

    def overdue(self) -> list[str]:
        """The settings that should be safe, and that the instrument has not confirmed."""
        return [name for name in self._to_make_safe if self._down or name in self._troubled]

    def departs_from_safe(self, values: Mapping[str, float]) -> bool:
        """Whether the safe state would undo any of these."""
        return any(self._safe.get(name, value) != value for name, value in values.items())

    def forget(self) -> None:
        """Another instrument has taken the place of the one that the settings were meant for."""
        self._outputs.wanted.clear()
        self.commanded.clear()

    def make_safe(self, origin: str, settings: Iterable[str] | None = None) -> None:
        """Put settings, or all, in their safe state as soon as can be. Never waits or gives up."""
        self._era += 1
        for setting in self._safe.keys() & set(self._safe if settings is None else settings):
            self._outputs.wanted.pop(setting, None)  # or a reconnection would restore it first
            self._to_make_safe.setdefault(setting, origin)
        self._wake()

    def block(self, settings: Iterable[str], by: str) -> None:
        """Make settings safe, and refuse other values until `unblock`."""
        self._blocks[by] = list(settings)
        self.make_safe(f"interlock {by}", self._blocks[by])

    def unblock(self, by: str) -> None:
        """End a block. The settings stay as they are."""
        self._blocks.pop(by, None)

    async def identified(self, driver: Driver) -> None:
        """The polling task has a new connection to the right instrument."""
        self._driver, self._poller = driver, asyncio.current_task()
        await self._serve_safe_state(driver)

    async def restore(self, driver: Driver) -> None:
        """Make the wanted settings again: the instrument may have forgotten them."""
        for refusal in await self._outputs.restore(driver):
            log.error("%s: %s", self._instrument.name, refusal)
        self._held = dict.fromkeys(self._outputs.wanted, self._clock.now())
        self._down = False

    async def notice_changes(self, driver: Driver) -> None:
        """Warn about settings that were changed at the instrument. An interlock insists."""
        for change in await self._outputs.notice_changes(driver):
            log.warning("%s: %s", self._instrument.name, change)
        for by, settings in self._blocks.items():
            if lost := [setting for setting in settings if setting not in self._outputs.wanted]:
                self.make_safe(f"interlock {by}", lost)

    async def serve_until(self, driver: Driver, deadline: int) -> None:
        """Carry out commands until the clock's monotonic time reaches `deadline`."""
        while True:
            self._arrival = arrival = asyncio.get_running_loop().create_future()
            await self._serve_safe_state(driver)
            while self._waiting and not arrival.done():
                await self._serve(driver, self._waiting[0])
                self._waiting.popleft()
            await self._clock.sleep_until(deadline, arrival)
            overdue = self._clock.monotonic() >= deadline  # commands must not starve the polls
            if not arrival.done() or (overdue and not self._to_make_safe.keys() - self._troubled):
                return

    def disconnected(self) -> None:
        """Fail the commands that wait. What the instrument is set to is no longer known."""
        self._driver, self._down, self._held = None, True, {}
        while self._waiting:
            outcome = self._waiting.popleft().outcome
            if not outcome.done():
                outcome.set_result(LinkError(f"{self._instrument.name} is not connected."))

    async def leave_safe(self) -> None:
        """At the end of the run: set the safe values, and leave the instrument idle."""
        driver = self._driver
        self.disconnected()
        problem, pending = await leave_safe(self._connection, self._clock, driver, self._outputs)
        self._to_make_safe, self.left_unsafe = dict.fromkeys(pending, "end"), bool(pending)
        if problem is not None:
            log.error("%s %s", self._instrument.name, problem)
            self._record("unsafe", problem)

    def _blocked_by(self, setting: str) -> list[str]:
        return [by for by, settings in self._blocks.items() if setting in settings]

    def _wake(self) -> None:
        if self._arrival is not None and not self._arrival.done():
            self._arrival.set_result(None)

    async def _submit(self, job: Job) -> float:
        name = self._instrument.name
        if self._down or len(self._waiting) >= _MOST_WAITING:
            raise LinkError(f"{name} is {'not connected' if self._down else 'too busy'}.")
        if self._driver and asyncio.current_task() is self._poller:  # moving its own valves
            return await job(self._driver)
        command = _Command(job, asyncio.get_running_loop().create_future())
        self._waiting.append(command)
        self._wake()
        try:
            patience = micros(60 + self._instrument.interval)
            await self._clock.sleep_until(self._clock.monotonic() + patience, command.outcome)
        finally:
            answered = command.outcome.done()
            command.outcome.cancel()  # it must not be carried out later, unexpectedly
        outcome = command.outcome.result() if answered else LinkError(f"{name} did not get to it.")
        if isinstance(outcome, DaqError):
            raise outcome
        return outcome

    async def _serve(self, driver: Driver, command: _Command) -> None:
        if command.outcome.done():
            return
        outcome: float | DaqError
        try:
            outcome = await command.job(driver)
        except RefusedError as error:  # any other error also ends the connection
            outcome = error
        if not command.outcome.done():
            command.outcome.set_result(outcome)

    async def _serve_safe_state(self, driver: Driver) -> None:
        """In the file's order. What the instrument refuses is tried again at each poll."""
        for setting in [name for name in self._safe if name in self._to_make_safe]:
            self._outputs.wanted.pop(setting, None)  # a command in flight may have put it back
            try:
                await self._set(driver, setting, self._safe[setting], self._to_make_safe[setting])
            except RefusedError as error:
                if setting not in self._troubled:
                    self._troubled.add(setting)
                    log.error("%s.%s is NOT safe: %s", self._instrument.name, setting, error)
                    self._record("unsafe", f"{setting} is NOT in its safe state: {error}")
            else:
                self._troubled.discard(setting)
                del self._to_make_safe[setting]

    async def _set(self, driver: Driver, setting: str, value: float, origin: str) -> None:
        since = self.holds(setting, value)
        await self._outputs.set(driver, setting, value, origin)
        self._held[setting] = self._clock.now() if since is None else since
