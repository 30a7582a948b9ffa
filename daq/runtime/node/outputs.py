"""A node's outputs. Every request passes here on its way to the intent and to an enforcer."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Protocol

from daq.control.intent import Entry, Hold, Intent, Origin, Request, Source
from daq.control.latches import Latches
from daq.control.output import SAFE_WITHIN, Output, Standing, same
from daq.control.ports import NotReadyError
from daq.core.changes import Changes
from daq.core.clock import Clock
from daq.core.driver import Driver
from daq.core.errors import DaqError, LinkError, RefusedError
from daq.core.times import micros
from daq.runtime.node.enforcer import Enforcer
from daq.runtime.node.memory import Store
from daq.runtime.node.safe_state import setting_of
from daq.runtime.polling.connection import Connection

DESPITE_LATCH = 600.0
"""Seconds for which a person can free an output from a latch."""
BRIEFLY = 3.0
"""Seconds that a request waits for a lost instrument, or for an interlock's reading."""
_BUSY = 60.0  # s for an instrument that is being set up, or is taking another request
Check = Callable[[], None]
"""Raises if a request may no longer be carried out."""


class Events(Protocol):
    """Records an event of some source."""

    def __call__(self, kind: str, source: str, text: str, **details: object) -> None: ...


class Outputs:
    """Without a `store`, the intent lives only as long as this object."""

    def __init__(
        self,
        connections: Sequence[Connection],
        intent: Intent,
        clock: Clock,
        events: Events,
        changes: Changes,
        store: Store | None = None,
    ) -> None:
        self.connections = connections
        self.intent = intent
        self.changes = changes
        self.ending = False
        """Whether the run is ending, so that only safe values are taken."""
        self.by_path: dict[str, Output] = {}
        self.enforcers: dict[str, Enforcer] = {}
        self._clock = clock
        self._store = store

        def record(source: str, kind: str, text: str, **details: object) -> None:
            events(kind, source, text, **details)

        for connection in connections:
            one = connection.instrument
            timeout, note = one.line.timeout, partial(record, one.stream)
            own = [
                Output(f"{one.name}.{name}", limits, timeout, intent, clock, note, self.changed)
                for name, limits in one.limits.items()
            ]
            self.by_path |= {output.path: output for output in own}
            self.enforcers[one.name] = Enforcer(
                connection, own, intent, clock, changes, self.changed
            )
        note = partial(record, "interlock")
        self.latches = Latches(intent, self.by_path, clock, note, self.changed)

    def changed(self) -> None:
        """Store the intent, and wake all who wait for it."""
        self.intent.not_safe = [path for path, one in self.by_path.items() if one.not_safe]
        if self._store is not None:
            self._store.save()
        self.changes.notify()

    def make_safe(self, origin: Origin, paths: Iterable[str] | None = None) -> None:
        """Call for the safe state of some outputs, or all. Never waits or gives up."""
        for path in self.by_path if paths is None else paths:
            output = self.by_path[path]
            if not self.enforcers[output.instrument].finished:
                output.make_safe(origin)
        self.changed()

    def keep(self, paths: Iterable[str], origin: Origin) -> None:
        """Let a resume restore the values that `origin` has left these outputs at."""
        for entry in filter(None, map(self.intent.entries.get, paths)):
            if entry.origin == origin:
                entry.resume = Request(entry.value, origin).or_rather(entry.resume)
        self.changed()

    def holds(self, path: str, value: float) -> int | None:
        """Since when the setting is known to have had the value without a break; else None."""
        output = self.by_path[path]
        return output.held_since if output.entry and output.entry.value == value else None

    def allows(self, path: str, value: float, origin: Origin) -> bool:
        """Whether no latch, abort or interlock stands against a value now."""
        if (entry := self.by_path[path].entry) and entry.despite_latch:
            return value == entry.value  # a valve that a person has freed stays where it was put
        if value == self.by_path[path].safe:
            return True
        try:
            self._require_allowed(path, origin)
        except RefusedError:
            return False
        return self.latches.objection(path) is None

    def obstacle(self, path: str, *, unasked: bool = False) -> DaqError | None:
        """What keeps an output from being turned on now, and may pass by itself."""
        instrument = self.by_path[path].instrument
        if self.enforcers[instrument].driver is None:
            return LinkError(f"{instrument} is not connected.")
        return self.latches.objection(path, unasked=unasked)

    def call_back(self) -> None:
        """Have every poller that has lost its instrument try again now."""
        for enforcer in self.enforcers.values():
            enforcer.call_back()

    async def require_initial(self, *, strictly: bool) -> None:
        """Raise unless the `initial` values are set; `strictly`, even those behind a threshold."""
        await self.changes.until(
            lambda: not self._missing_initial(None, strictly=strictly), BRIEFLY
        )
        if error := self._missing_initial(None, strictly=strictly):
            raise error

    async def get(self, path: str) -> float:
        """Ask the instrument what a setting is. The answer is brought within the limits."""
        if not await self.changes.until(lambda: path not in self.intent.initial, BRIEFLY):
            raise NotReadyError(f"{path} does not have its initial value yet.")
        return self.by_path[path].limits.nearest(await self.look_at(path))

    async def look_at(self, path: str) -> float:
        """Compare an output with the intent now. Returns what the instrument says."""
        output = self.by_path[path]
        enforcer = self.enforcers[output.instrument]
        return await enforcer.submit(partial(enforcer.look_at, output))

    async def set(
        self,
        path: str,
        value: float,
        origin: Origin,
        *,
        despite_latch: bool = False,
        check: Check = lambda: None,
    ) -> None:
        """Make a setting and have it confirmed, or raise why not. `check` runs before the write."""
        output = self.by_path[path]
        try:
            if not output.limits.allows(value):
                raise RefusedError(f"{value:g} is outside the limits of {output.name}")
            if value == output.safe:
                await self._set_safe(output, origin)
            else:
                await self._set(output, Request(value, origin), despite_latch, check)
        except DaqError as error:
            if origin.source is Source.PERSON or not isinstance(error, NotReadyError):
                output.record_failure(value, origin, error)
            raise

    async def set_again(self, path: str, check: Check) -> None:
        """Send a value that the instrument has lost."""
        output = self.by_path[path]
        entry = output.entry
        assert entry is not None

        def still_wanted() -> None:
            check()
            if objection := self.latches.objection(path, unasked=True):
                raise objection

        try:
            await self._send(output, entry, "connection", still_wanted)
        except DaqError as error:
            output.record_failure(entry.value, Origin(entry.origin.source, "connection"), error)
            raise

    async def _set_safe(self, output: Output, origin: Origin) -> None:
        enforcer, hurried = self.enforcers[output.instrument], origin.source is Source.SWITCHING
        if not enforcer.finished:
            output.make_safe(origin, at_once=True)

        def confirmed() -> bool:
            return bool(output.entry and output.entry.safe) and output.standing is not Standing.DUE

        # An instrument that switches valves must go on with its polls.
        patience = SAFE_WITHIN + 2 * enforcer.instrument.line.timeout
        await self.changes.until(lambda: confirmed() or (hurried and output.error), patience)
        if not confirmed():
            kind = RefusedError if isinstance(output.error, RefusedError) else LinkError
            why = output.error or "the instrument has not confirmed it."
            raise kind(f"{str(why).rstrip('.')}. The safe value is sent until it is confirmed.")

    async def _set(self, output: Output, asked: Request, despite_latch: bool, check: Check) -> None:
        path, origin, calls = output.path, asked.origin, output.calls
        enforcer, until = self.enforcers[output.instrument], self.changes.until

        def obstacle() -> DaqError | None:
            if output.standing is Standing.DUE and origin.source is not Source.PERSON:
                return NotReadyError(f"{path} must first be confirmed at its safe value.")
            is_step = origin.source in (Source.PROCEDURE, Source.SCHEDULE)
            return self.obstacle(path) or (self._missing_initial(output) if is_step else None)

        def still_wanted() -> None:
            self._require_allowed(path, origin, despite_latch)
            if output.calls != calls:
                raise RefusedError("it was made safe.")
            check()
            if error := obstacle():
                raise error

        self._require_allowed(path, origin, despite_latch)
        await until(lambda: enforcer.driver or enforcer.down, _BUSY)
        if origin.source is not Source.SWITCHING and obstacle():
            self.call_back()
            await until(lambda: not obstacle() or output.calls != calls, BRIEFLY)
        if not await until(lambda: output.standing is not Standing.SENDING, _BUSY):
            raise LinkError(f"{output.instrument} is busy with another value for it.")
        still_wanted()
        entry = Entry(asked.value, origin, False)
        kept = output.entry.resume if output.entry else None
        if self.intent.latched_by(path):
            entry.despite_latch, entry.safe_at = True, self._clock.now() + micros(DESPITE_LATCH)
        elif origin.source is Source.SCHEDULE:  # until its steps are done
            entry.resume = kept
        elif origin.source is not Source.SWITCHING:
            entry.resume = asked.or_rather(kept)
        await self._send(output, entry, origin.text, still_wanted)

    def _require_allowed(self, path: str, origin: Origin, despite_latch: bool = False) -> None:
        by_hand, hold = origin.source is Source.PERSON, self.intent.hold
        if self.ending:
            raise RefusedError("the run is ending.")
        self.latches.require_free(path, by_hand=by_hand, despite_latch=despite_latch)
        if hold is Hold.ABORT and origin.source is Source.SWITCHING:
            raise RefusedError("since the abort, the valves wait for daq resume.")

    def _missing_initial(
        self, output: Output | None, *, strictly: bool = False
    ) -> NotReadyError | None:
        """An `initial` value that a step must not overtake, on its way to `output` if it has one.

        One that waits for a threshold may need that very step, so it counts only `strictly`.
        """
        for path, other in self.by_path.items():
            if not other.lacks_initial or (other is output and path not in self.intent.initial):
                continue
            objection = self.latches.objection(path)
            passable = path in self.intent.initial and objection and objection.beyond_limit
            apart = output and other.safe is None and other.instrument != output.instrument
            if not apart and (strictly or not passable):
                return NotReadyError(f"{path} does not have its initial value.")
        return None

    async def _send(self, output: Output, entry: Entry, origin: str, check: Check) -> None:
        """First the intent goes to the disk, and then the value to the instrument."""
        name, value, written = output.name, entry.value, False

        def require_standing() -> None:
            if output.entry is not entry or output.standing is not Standing.SENDING:
                raise RefusedError("it was made safe.")

        async def job(driver: Driver) -> float:
            nonlocal written
            setting = setting_of(driver, name)
            if not setting.lowest <= value <= setting.highest:
                raise RefusedError(f"{value:g} is outside the limits of {name}")
            # Writes wear out many controllers' memory, so an equal value is not sent.
            found = await driver.read_back(name)
            check()
            require_standing()
            if not same(found, value, setting.tolerance):
                written = True
                await driver.write(name, value)
                found = await driver.read_back(name)
                require_standing()
            output.found = found
            if not same(found, value, setting.tolerance):
                raise RefusedError(
                    f"{name} reads back as {found:g}. Is the instrument locked, or under local "
                    "control?"
                )
            self.intent.initial.pop(output.path, None)
            output.confirm(origin)
            return found

        enforcer, before = self.enforcers[output.instrument], output.begin_sending(entry)
        try:
            if self._store is not None:
                await self._store.stored()
            await enforcer.submit(job)
        finally:
            if output.entry is entry and output.standing is Standing.SENDING:
                output.take_back(before, written=written, in_sight=enforcer.driver is not None)
