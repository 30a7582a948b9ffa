"""Puts values in place in their order: at the start, after a break, and for a resume."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import NoReturn

from daq.control.intent import INITIAL, Entry, Origin, Request, Source
from daq.control.output import Standing
from daq.control.ports import NotReadyError
from daq.control.procedure import OUTAGE
from daq.core.clock import Clock
from daq.core.errors import DaqError, LinkError, RefusedError
from daq.core.times import micros
from daq.runtime.node.outputs import BRIEFLY, Outputs
from daq.runtime.node.safe_state import PAUSE

log = logging.getLogger(__name__)


def take_up(outputs: Outputs, clock: Clock, origin: Origin, *, everything: bool) -> None:
    """Start from the intent of an earlier sitting: make safe what needs it, or `everything`."""
    intent, by_path = outputs.intent, outputs.by_path
    guarded = [path for path, output in by_path.items() if output.safe is not None]
    guards = {name: one.outputs for name, one in outputs.latches.interlocks.items()}
    doubtful = intent.follow_file(list(by_path), guarded, guards)
    earlier, intent.entries, intent.initial = intent.entries, {}, {}
    for path in guarded:
        output, entry = by_path[path], earlier.get(path)
        if not (everything or path in doubtful or intent.latched_by(path)):
            continue
        if entry and not entry.safe and output.limits.safe_delay:  # it may still be cooling
            entry.origin, entry.resume = origin, None
            latest = clock.now() + micros(output.limits.safe_delay)
            entry.safe_at = min(entry.safe_at or 0, latest) if entry.cooling else None
            output.intend(entry, Standing.UNKNOWN)
        output.make_safe(origin)
        if path in doubtful and output.standing is Standing.DUE:
            output.stand(Standing.DUE, "it was not known to be safe when the last sitting ended")
    outputs.changed()


def initial_values(outputs: Outputs) -> dict[str, float]:
    """The file's, in its order."""
    values = {path: output.limits.initial for path, output in outputs.by_path.items()}
    return {path: value for path, value in values.items() if value is not None}


class Restorer:
    """A value is sent only when all that were set before it are confirmed."""

    def __init__(self, outputs: Outputs, clock: Clock) -> None:
        self._outputs = outputs
        self._intent = outputs.intent
        self._clock = clock
        self._late_at = clock.monotonic() + micros(2 * BRIEFLY)

    async def run(self) -> NoReturn:
        """Send the values that instruments have lost, and those of `initial`."""
        while True:
            ready = (one for one in self._waiting() if self._obstacle(*one) is None)
            if (first := next(ready, None)) is None:
                await self._outputs.changes.wait()
            else:
                await self._try(*first)

    def pending(self) -> dict[str, str]:
        """The `initial` values that are overdue, each with the reason."""
        if self._clock.monotonic() < self._late_at:
            return {}
        found = {path: self._obstacle(path, earlier) for path, earlier in self._waiting()}
        return {
            path: str(why) for path, why in found.items() if why and path in self._intent.initial
        }

    def drop_initial_behind_latches(self) -> None:
        """Give up each latched `initial` value, and the later ones, which may have needed it."""
        behind = False
        for path in initial_values(self._outputs):
            behind |= bool(self._intent.latched_by(path))
            if behind and self._outputs.by_path[path].safe is not None:
                self._intent.initial.pop(path, None)

    def _waiting(self) -> Iterator[tuple[str, list[str]]]:
        """Each value that is to be sent, with the outputs that come before it."""
        by_path = self._outputs.by_path
        earlier: list[str] = []
        for path, entry in self._intent.entries.items():
            if entry.origin.source is Source.SWITCHING:  # it moves its valves again by itself
                continue
            if by_path[path].standing is Standing.MISSING:
                yield path, list(earlier)
            if entry.resume is not None or not entry.safe:
                earlier.append(path)
        for path in self._intent.initial:
            output = by_path[path]
            alone = output.safe is None  # so that a counter's pump need not wait for a heater
            before = (p for p in earlier if not alone or by_path[p].instrument == output.instrument)
            yield path, [other for other in before if other != path]
            objection = self._outputs.latches.objection(path)
            if not (objection and objection.beyond_limit):  # a later value may be what it needs
                earlier.append(path)

    def _obstacle(self, path: str, earlier: list[str]) -> DaqError | None:
        output = self._outputs.by_path[path]
        if output.standing is Standing.SENDING:
            return LinkError("it is being set.")
        error = self._outputs.obstacle(path, unasked=output.standing is Standing.MISSING)
        first = self._intent.initial.get(path)
        if isinstance(error, NotReadyError) and first is not None and first == output.safe:
            error = None
        try:
            self._require_confirmed(earlier)
        except NotReadyError as waiting:
            return error or waiting
        except RefusedError:  # `_try` gives it up
            return error
        return error

    def _require_confirmed(self, paths: Iterable[str]) -> None:
        for path in paths:
            standing = self._outputs.by_path[path].standing
            if standing is Standing.CHANGED:
                raise RefusedError(f"{path} comes before it, and does not have its value.")
            if standing is not Standing.CONFIRMED or path in self._intent.initial:
                raise NotReadyError(f"{path} comes before it, and is not confirmed.")

    async def _try(self, path: str, earlier: list[str]) -> None:
        outputs, output = self._outputs, self._outputs.by_path[path]
        entry, first = output.entry, self._intent.initial.get(path)

        def check() -> None:
            self._require_confirmed(earlier)
            if self._intent.initial.get(path) != first:
                raise NotReadyError("something else has set it.")

        try:
            for other in earlier:  # one power cut can take the values of several instruments
                await outputs.look_at(other)
            check()
            if first is not None:
                await outputs.set(path, first, INITIAL, check=check)
            elif output.entry is entry and output.standing is Standing.MISSING:
                await outputs.set_again(path, check)
        except DaqError as error:
            if isinstance(error, RefusedError) and not isinstance(error, NotReadyError):
                self._give_up(path, entry, error)
            await self._clock.sleep(PAUSE)

    def _give_up(self, path: str, entry: Entry | None, error: RefusedError) -> None:
        output, first = self._outputs.by_path[path], self._intent.initial.pop(path, None)
        if first is not None:
            entry = Entry(first, INITIAL, False, Request(first, INITIAL))
        elif output.entry is not entry or output.standing is not Standing.MISSING:
            return
        log.error("%s was not set: %s", path, error)
        output.intend(entry, Standing.CHANGED, str(error))

    async def require_ready(self, values: Mapping[str, Request]) -> None:
        """Raise unless the instruments of `values` answer, and their interlocks have readings."""
        outputs = self._outputs

        def obstacle() -> DaqError | None:
            for path, request in values.items():
                error = outputs.obstacle(path)
                is_safe = request.value == outputs.by_path[path].safe
                if error and not (
                    isinstance(error, NotReadyError) and (error.beyond_limit or is_safe)
                ):
                    return error
            return None

        outputs.call_back()
        await outputs.changes.until(lambda: obstacle() is None, BRIEFLY)
        for path in () if obstacle() else values:
            await outputs.look_at(path)
        if error := obstacle():
            raise error

    async def restore(self, values: Mapping[str, Request]) -> None:
        """Set each value in turn, or raise. It waits for a reading to pass a threshold."""
        done: list[str] = []
        for path, request in values.items():
            give_up = self._clock.monotonic() + micros(OUTAGE)
            check = partial(self._require_confirmed, done)
            while True:
                try:
                    await self._outputs.set(path, request.value, request.origin, check=check)
                    break
                except DaqError as error:
                    passing = isinstance(error, NotReadyError) and error.beyond_limit
                    if not passing or self._clock.monotonic() >= give_up:
                        raise RefusedError(f"{path} could not be restored: {error}") from None
            self._intent.entries[path].resume = request
            done.append(path)
