"""The intent: what each output should be, who asked, in which order, and what is latched.

Outputs are named by their path, "instrument.setting". All of this outlasts the process.
"""

import enum
from collections.abc import Collection, Mapping
from typing import Any

import msgspec


class Source(enum.StrEnum):
    """What kind of thing asked for a value."""

    PERSON = "person"
    PROCEDURE = "procedure"
    SCHEDULE = "schedule"
    SWITCHING = "switching"
    INITIAL = "initial"
    SAFETY = "safety"


class Origin(msgspec.Struct, frozen=True):
    """Who asked. `text` is only for showing."""

    source: Source
    text: str


INITIAL = Origin(Source.INITIAL, "initial")


def safety(text: str) -> Origin:
    """The origin of a call for the safe state."""
    return Origin(Source.SAFETY, text)


class Request(msgspec.Struct, frozen=True):
    """A value, and who asked for it."""

    value: float
    origin: Origin

    def or_rather(self, earlier: "Request | None") -> "Request":
        """Which of the two a resume restores: only the procedure replaces a value of its own."""
        protected = earlier is not None and earlier.origin.source is Source.PROCEDURE
        return earlier if earlier and protected and self.origin != earlier.origin else self


class Entry(msgspec.Struct, eq=False):
    """What one output should be."""

    value: float
    origin: Origin
    safe: bool
    """Whether the value is the output's safe one."""
    resume: Request | None = None
    """What a resume restores, if the run is interrupted now."""
    safe_at: int | None = None
    """When the output goes safe by itself, by the clock's `now`."""
    despite_latch: bool = False
    changed: bool = False
    """The instrument was found at another value, and was left alone."""

    @property
    def cooling(self) -> bool:
        """Whether it only waits out its `safe_delay`."""
        return self.safe_at is not None and not self.despite_latch


class Latch(msgspec.Struct):
    """Holds outputs at their safe values until a person clears it."""

    reason: str
    channel: str = ""
    """Empty if channel and outputs were not recorded."""
    outputs: list[str] = []


class Hold(enum.StrEnum):
    """Why things that act by themselves must wait for a person."""

    NONE = "none"
    FAILURE = "failure"
    """Schedules wait."""
    ABORT = "abort"
    """Schedules and valves wait."""


class Learnt(msgspec.Struct):
    """What a driver knew of its instrument's units. `device` says which instrument that was."""

    device: str
    data: dict[str, Any]


class Intent(msgspec.Struct):
    """The record of one node."""

    entries: dict[str, Entry] = {}
    """In the order in which they left their safe values."""
    initial: dict[str, float] = {}
    """The `initial` values that are still to be set."""
    latches: dict[str, Latch] = {}
    """By the name that the interlock had when it tripped."""
    hold: Hold = Hold.NONE
    known: list[str] = []
    """The outputs in the rig's file."""
    not_safe: list[str] = []
    """The outputs that have a safe value, and are not known to be at it."""
    orphans: list[str] = []
    """Outputs that were not known to be safe when their safe value was taken out of the file."""
    addresses: dict[str, str] = {}
    """Where each instrument was."""
    learnt: dict[str, Learnt] = {}

    def put(self, path: str, entry: Entry) -> None:
        """An output that is on keeps its place, so a flow stays before the heater that needs it."""
        before = self.entries.get(path)
        if before is not None and (before.safe or before.cooling):
            del self.entries[path]
        self.entries[path] = entry

    def latched_by(self, path: str) -> list[str]:
        """The names of the latches that hold an output."""
        return [name for name, latch in self.latches.items() if path in latch.outputs]

    def restorable(self) -> dict[str, Request]:
        """What a resume would restore, in order."""
        made = {path: entry.resume for path, entry in self.entries.items() if entry.resume}
        return made | {path: Request(value, INITIAL) for path, value in self.initial.items()}

    def follow_file(
        self, paths: list[str], guarded: Collection[str], interlocks: Mapping[str, list[str]]
    ) -> list[str]:
        """Adapt to a file that may have been edited. Returns the outputs that must be made safe.

        `guarded` are those of `paths` that have a safe value. An output that has left the file may
        be back under another name, so whatever held for it holds for every new one.
        """
        new = [path for path in guarded if path not in self.known]
        for name, latch in self.latches.items():
            held = [*latch.outputs, *interlocks.get(name, ())]
            if not (held or latch.channel or name in interlocks):
                held = list(guarded)
            if any(path not in guarded for path in held):
                held += new
            latch.outputs = list(dict.fromkeys(held))
        doubtful = list(dict.fromkeys([*self.not_safe, *self.orphans]))
        self.orphans = [path for path in doubtful if path not in guarded]
        self.known = paths
        return [path for path in guarded if path in doubtful or (self.orphans and path in new)]
