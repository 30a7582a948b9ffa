"""`control.json`: the intent and the procedure's place, which outlast the process."""

import asyncio
import contextlib
import enum
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Literal

import msgspec

from daq.control.intent import Hold, Intent, Latch, Origin, Request, Source
from daq.core.errors import RefusedError
from daq.core.worker import Worker
from daq.storage.durable import replacing

log = logging.getLogger(__name__)
Phase = Literal["none", "running", "interrupted", "finished", "aborted", "failed"]
IN_DOUBT = "record"
"""The name of the latch that a damaged, missing or outdated record leaves."""
_PATIENCE = 3.0  # s for the disk to take the record
_RETRY = 1.0


class Interruption(enum.StrEnum):
    """Why the phase is "interrupted"."""

    CRASH = "crash"
    STOP = "stop"
    INTERLOCK = "interlock"
    OTHER = "other"


class Memory(msgspec.Struct):
    """The record of one node."""

    clean: bool = True
    """Whether the last sitting ended in an orderly way."""
    phase: Phase = "none"
    reason: str = ""
    step: int = 0
    """How many steps are done."""
    plan: str = ""
    """A hash of the steps, so that "step 7" cannot come to mean another."""
    windows: list[str] = []
    paused: bool = False
    left: int | None = None
    """The microseconds that the present wait or ramp still had to go."""
    left_at: int | None = None
    """When that was, unless its time was standing still."""
    interruption: Interruption = Interruption.OTHER
    restore: dict[str, Request] = {}
    """What a resume restores, in order."""
    ordered: bool = True
    """False if `restore` is from a release that did not record the order."""
    automatic: bool = False
    """Whether nothing has happened since a crash that a person must decide on."""
    intent: Intent = msgspec.field(default_factory=Intent)

    @property
    def unsafe(self) -> list[str]:
        """The outputs that are not known to be safe."""
        return [*self.intent.not_safe, *self.intent.orphans]


class _Before(msgspec.Struct):
    """The keys of the first release, which had no intent. Every record has `clean`."""

    clean: bool
    intent: msgspec.Raw = msgspec.Raw()
    settings: dict[str, dict[str, float]] = {}
    latched: dict[str, str] = {}
    guarded: list[str] = []
    unsafe: list[str] = []
    """Instruments, and settings that had left the file."""


def decode(content: bytes) -> Memory:
    """A record of this release or an earlier one."""
    memory, old = (
        msgspec.json.decode(content, type=Memory),
        msgspec.json.decode(content, type=_Before),
    )
    if old.intent:
        return memory
    origin = (
        Origin(Source.PROCEDURE, "procedure") if memory.plan else Origin(Source.PERSON, "resume")
    )
    if memory.phase in ("running", "interrupted") or not memory.clean:
        memory.ordered = False
        memory.restore = {
            f"{instrument}.{name}": Request(value, origin)
            for instrument, values in old.settings.items()
            for name, value in values.items()
        }
    memory.intent = Intent(
        latches={name: Latch(reason) for name, reason in old.latched.items()},
        hold={"aborted": Hold.ABORT, "failed": Hold.FAILURE}.get(memory.phase, Hold.NONE),
        known=old.guarded,
        not_safe=[p for p in old.guarded if not memory.clean or p.partition(".")[0] in old.unsafe],
        orphans=[path for path in old.unsafe if "." in path],
    )
    return memory


def recall(path: Path, *, expected: bool = False) -> Memory:
    """What an earlier sitting left. If that is in doubt, a latch stands for any that is lost.

    A record that is `expected` must not be missing.
    """
    for source in (path, _outdated(path)):
        try:
            memory = decode(source.read_bytes())
        except FileNotFoundError:
            continue
        except msgspec.MsgspecError:
            return _in_doubt(None, f"{path} is damaged")
        return memory if source == path else _in_doubt(memory, f"{path} could not be written")
    return _in_doubt(None, f"{path} is missing") if expected else Memory()


def _in_doubt(memory: Memory | None, why: str) -> Memory:
    memory = memory or Memory(phase="failed", reason=f"an unknown step: {why}")
    memory.clean = memory.automatic = False
    memory.intent.latches[IN_DOUBT] = Latch(
        f"{why}, so a trip or an abort may be forgotten. Check the rig, then use daq clear"
    )
    if memory.intent.hold is Hold.NONE:
        memory.intent.hold = Hold.FAILURE
    return memory


def _outdated(path: Path) -> Path:
    return path.with_suffix(".outdated")


def write(path: Path, content: bytes) -> None:
    """Put a record on the disk, whole or not at all."""
    try:
        with replacing(path) as temporary:
            temporary.write_bytes(content)
    except OSError:
        # The old one must not be believed after a restart. A full disk still allows a rename.
        with contextlib.suppress(OSError):
            path.replace(_outdated(path))
        raise
    _outdated(path).unlink(missing_ok=True)


class Store:
    """Keeps the file up to date, and tries again for as long as the disk refuses.

    `tell` gets each new record at once. `changed` is called when `problem` changes.
    """

    def __init__(
        self, path: Path, memory: Memory, tell: Callable[[bytes], None], changed: Callable[[], None]
    ) -> None:
        self.memory = memory
        self.problem: str | None = None
        self._path = path
        self._tell = tell
        self._changed = changed
        self._worker = Worker("control")
        self._latest = b""
        self._version = self._stored = 0
        self._writing: asyncio.Future[None] | None = None
        self._soon: asyncio.Handle | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._closed = False

    def save(self) -> None:
        """Write the record when the present task next waits, so that it has no half-made change."""
        if self._soon is None:
            self._soon = asyncio.get_running_loop().call_soon(self._begin)

    async def stored(self) -> None:
        """Wait until the record as it is now is on the disk, or raise why it is not."""
        self._begin()
        loop, wanted = asyncio.get_running_loop(), self._version
        deadline = loop.time() + _PATIENCE
        while self._stored < wanted and (writing := self._writing) is not None:
            await asyncio.wait([writing], timeout=max(0, deadline - loop.time()))
            if not writing.done():
                self._note("the disk does not answer")
            if not writing.done() or writing.exception():
                break
        if self._stored < wanted:
            raise RefusedError(self.problem)

    async def close(self) -> None:
        """Make a last attempt."""
        with contextlib.suppress(RefusedError):  # it has been logged
            await self.stored()
        self._closed = True
        self._worker.close()

    def _begin(self) -> None:
        self._soon = None
        if self._closed:
            return
        if (content := msgspec.json.encode(self.memory)) != self._latest:
            self._latest, self._version = content, self._version + 1
            self._tell(content)
        if self._writing is None and self._stored < self._version:
            self._writing = asyncio.wrap_future(
                self._worker.submit(partial(write, self._path, content))
            )
            self._writing.add_done_callback(partial(self._end, self._version))
            self._set_timer(_PATIENCE, partial(self._note, "the disk does not answer"))

    def _end(self, version: int, writing: asyncio.Future[None]) -> None:
        self._writing = None
        if (error := writing.exception()) is not None:
            self._note(getattr(error, "strerror", None) or repr(error))
            self._set_timer(_RETRY, self._begin)
            return
        self._stored = version
        self._set_timer(0, None)
        self._note(None)
        self._begin()

    def _set_timer(self, seconds: float, call: Callable[[], None] | None) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, call) if call else None

    def _note(self, cause: str | None) -> None:
        problem = cause and f"{self._path} cannot be written, so nothing can be turned on: {cause}."
        if problem != self.problem:
            self.problem = problem
            if problem:
                log.error("%s", problem)
            self._changed()
