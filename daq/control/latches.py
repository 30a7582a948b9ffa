"""A node's interlocks, and the latches that they leave in the intent."""

import logging
from collections.abc import Callable, Mapping, Sequence

from daq.control.intent import Intent, Latch, Request, safety
from daq.control.interlocks import Cause, Fault, Interlock, InterlockOptions
from daq.control.output import Output
from daq.control.ports import NotReadyError, Record, Sensors
from daq.core.clock import Clock
from daq.core.errors import RefusedError, suggest
from daq.core.times import SECOND, iso

log = logging.getLogger(__name__)
Listener = Callable[[str, dict[str, Request]], None]
"""Hears the name of an interlock that has tripped, and what a resume would have restored."""


class Latches:
    """Only `clear` ends a latch."""

    def __init__(
        self,
        intent: Intent,
        outputs: Mapping[str, Output],
        clock: Clock,
        record: Record,
        changed: Callable[[], None],
    ) -> None:
        self.interlocks: dict[str, Interlock] = {}
        self._intent = intent
        self._outputs = outputs
        self._clock = clock
        self._record = record
        self._changed = changed
        self._listeners: list[Listener] = []

    def add(
        self,
        name: str,
        options: InterlockOptions,
        paths: Sequence[str],
        sensors: Sensors,
        is_down: Callable[[], bool],
    ) -> None:
        """Let an interlock guard the outputs at `paths`. `is_down` is about its sensor."""
        self.interlocks[name] = Interlock(
            name, options, paths, sensors, self._clock, is_down, self._is_on, self._note, self._trip
        )

    def subscribe(self, listener: Listener) -> None:
        """Call `listener` at each trip."""
        self._listeners.append(listener)

    def objection(self, path: str, *, unasked: bool = False) -> NotReadyError | None:
        """Why the readings do not let an output be turned on now. A threshold comes last."""
        found = filter(
            None, (one.objection(path, unasked=unasked) for one in self.interlocks.values())
        )
        return min(found, key=lambda error: error.beyond_limit, default=None)

    def require_free(self, path: str, *, by_hand: bool, despite_latch: bool = False) -> None:
        """Raise if a latch holds an output. A person may free one that can end the cause."""
        for name in self._intent.latched_by(path):
            interlock = self.interlocks.get(name)
            if not by_hand or interlock is None:
                raise RefusedError(f"the interlock {name} is latched.")
            if not (despite_latch or self._is_remedy(path, interlock.options)):
                too_low = interlock.fault and interlock.fault.cause is Cause.BELOW
                way_out = ", or --despite-latch if this output can end the cause" if too_low else ""
                raise RefusedError(f"the interlock {name} is latched. Use daq clear{way_out}.")
            if interlock.fault is not None and not interlock.fault.beyond_limit:
                raise RefusedError(f"the interlock {name} is latched, and {interlock.fault.text}.")

    def clear(self, name: str | None) -> None:
        """End one latch, or each whose cause has gone. Raises if any that was meant stays."""
        intent = self._intent
        if not intent.latches and not intent.orphans:
            raise RefusedError("no interlock is latched.")
        if name not in (None, *intent.latches, *intent.orphans):
            names = [*intent.latches, *intent.orphans]
            raise RefusedError(f"no such interlock is latched. {suggest(name or '', names)}")
        intent.orphans = [path for path in intent.orphans if name not in (None, path)]
        refusals = []
        for key in [key for key in intent.latches if name in (None, key)]:
            interlock = self.interlocks.get(key)
            if interlock is not None and interlock.armed and interlock.fault is not None:
                refusals.append(f"{key} cannot be cleared: {interlock.fault.text}.")
                continue
            del intent.latches[key]
            self._record("interlock_cleared", f"{key} was cleared", name=key)
        for path, output in self._outputs.items():
            if (entry := output.entry) and entry.despite_latch and not intent.latched_by(path):
                entry.despite_latch, entry.safe_at, output.safe_due = False, None, None
                entry.resume = Request(entry.value, entry.origin)
        self._changed()
        if refusals:
            raise RefusedError(" ".join(refusals))

    def _is_on(self, path: str) -> bool:
        return self._outputs[path].is_on

    def _is_remedy(self, path: str, options: InterlockOptions) -> bool:
        """Whether it is the set point of the very channel that is too low."""
        only_too_low = options.below is not None and options.above is None
        return only_too_low and options.outputs is None and options.sets_channel(path)

    def _note(self, interlock: Interlock) -> None:
        for path in interlock.outputs if interlock.fault else ():
            if (entry := self._outputs[path].entry) and entry.despite_latch:
                self._outputs[path].make_safe(safety(f"interlock {interlock.name}"), at_once=True)
        self._changed()

    def _trip(self, interlock: Interlock, fault: Fault) -> None:
        name, intent = interlock.name, self._intent
        if name in intent.latches:
            return
        restorable = intent.restorable()
        reason = f"{fault.text} (at {iso(self._clock.now() // SECOND * SECOND)})"
        intent.latches[name] = Latch(reason, interlock.options.channel, list(interlock.outputs))
        log.error("INTERLOCK %s: %s. Its outputs go to their safe state.", name, fault.text)
        self._record("interlock", f"{name} tripped: {fault.text}", name=name)
        for path in interlock.outputs:
            self._outputs[path].make_safe(safety(f"interlock {name}"), at_once=True)
        for listener in self._listeners:
            listener(name, restorable)
        self._changed()
