"""The commands that a live run takes, and the state that it shows."""

from typing import Annotated, Literal

import msgspec

from daq.bus.messages import Status

Action = Literal["set", "note", "pause", "resume", "confirm", "abort", "clear", "stop"]


class Command(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """Runs at most once, and not after `expires` (seconds since 1970, by the node's real clock)."""

    id: Annotated[str, msgspec.Meta(pattern=r"^[\w .-]{8,64}\Z")]
    expires: float
    action: Action
    name: Annotated[str, msgspec.Meta(max_length=200)] | None = None
    """For set, "instrument.setting"; for clear, the interlock, or None for all."""
    value: float | None = None
    text: Annotated[str, msgspec.Meta(max_length=10_000)] = ""
    step: int | None = None
    """For confirm: the number of the step whose question is answered."""
    despite_latch: bool = False
    """For set: free the output from a latch for a while, to end the latch's cause."""


class Outcome(msgspec.Struct):
    """What became of a command."""

    ok: bool
    text: str


class SettingState(msgspec.Struct):
    """A setting. Without limits it is a switch. `value` is None if we are not holding one."""

    name: str
    minimum: float | None
    maximum: float | None
    safe: float | Literal["leave"]
    value: float | None
    blocked_by: list[str]
    unsafe: bool
    """It should be in its safe state, and the instrument has not confirmed that."""
    difference: str | None = None
    """How the instrument may differ from what was asked for."""
    safe_at: int | None = None
    """When it goes safe by itself, after a cool-down or a time despite a latch."""
    confirmed: bool = False
    """Whether the instrument is known to have `value`."""


class InterlockState(msgspec.Struct):
    """An interlock. `tripped` is the reason while it is latched."""

    name: str
    channel: str
    above: float | None
    below: float | None
    tripped: str | None
    armed: bool = True
    """False while its `while` setting is safe, or if it has left the file."""


class ProcedureState(msgspec.Struct):
    """`phase` is none, running, paused, interrupted, finished, aborted or failed."""

    phase: str
    reason: str
    step: int
    """The number of the present step, from 1."""
    steps: int
    """How many there are; 0 if that is not known, as for a Python procedure."""
    current: str
    due: int | None
    prompt: str | None
    windows: list[str]
    held: bool = False
    """Whether schedules or valves wait for a resume, after an abort or a failed step."""


class NodeState(msgspec.Struct):
    """Another node. `clock_offset_s` is how far its clock is ahead of the recorder's."""

    name: str
    silent: bool
    clock_offset_s: float | None
    backlog: int | None
    """Messages in its outbox that the recorder has yet to acknowledge."""


class State(msgspec.Struct):
    """Times are microseconds since 1970 by the run's clock, which may be simulated."""

    now: int
    real_time: float
    """Seconds since 1970 by the node's real clock, for a command's `expires`."""
    recording: bool
    stopping: bool
    streams: list[Status]
    stale_after: dict[str, int]
    """For each stream, the age in microseconds beyond which its latest reading is stale."""
    settings: list[SettingState]
    interlocks: list[InterlockState]
    procedure: ProcedureState
    alarms: list[str]
    """Everything that needs a person now, as sentences."""
    nodes: list[NodeState] = []
    clock_offset_s: float | None = None
    refused: int = 0
    """Messages from the broker that were malformed or too large."""
    orphans: list[str] = []
    """Outputs that may be on, and that the file no longer has. A clear ends the alarm."""
