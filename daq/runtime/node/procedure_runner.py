"""Runs the procedure and the interlocks of a node, and takes both up again after a restart."""

import asyncio
import hashlib
import logging
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal

import msgspec

from daq.bus.feed import Feed
from daq.control.experiment import Experiment
from daq.control.interlocks import Interlock
from daq.control.ports import Actuator
from daq.control.procedure import Performer
from daq.control.schedules import Schedule
from daq.control.steps import Step
from daq.core.clock import Clock
from daq.core.errors import DaqError, RefusedError, suggest
from daq.core.events import WINDOW_END, event
from daq.runtime.checks import CheckedRig, stream_of
from daq.runtime.node.commands import Commands
from daq.runtime.node.live_readings import Watch
from daq.storage.durable import replacing

log = logging.getLogger(__name__)
Script = Callable[[Experiment], Awaitable[None]]
Phase = Literal["none", "running", "interrupted", "finished", "aborted", "failed"]


class Memory(msgspec.Struct):
    """What must outlast the process."""

    clean: bool = True
    """Whether the last sitting ended in an orderly way."""
    phase: Phase = "none"
    reason: str = ""
    step: int = 0
    """How many steps are done."""
    plan: str = ""
    """A hash of the steps, so that "step 7" cannot come to mean another."""
    windows: list[str] = []
    settings: dict[str, dict[str, float]] = {}
    latched: dict[str, str] = {}
    guarded: list[str] = []
    """The settings that have a safe value."""
    unsafe: list[str] = []
    """The instruments that could not be left safe."""


class ProcedureRunner:
    """`phase` is "interrupted" while the outputs are safe and a person must decide."""

    def __init__(
        self,
        checked: CheckedRig,
        steps: list[Step],
        outputs: Mapping[str, Commands],
        watch: Watch,
        feed: Feed,
        clock: Clock,
        path: Path,
        script: Script | None,
    ) -> None:
        self.outputs = outputs
        self.steps = [] if script else steps
        self.schedules: list[Schedule] = []
        self.orphans: list[str] = []
        """Settings that a crash may have left on, and that we can no longer reach."""
        self.current = ""
        self.ended: Callable[[], None] = lambda: None
        """Called when the procedure finishes or fails."""
        self._checked = checked
        self._feed = feed
        self._clock = clock
        self._path = path
        self._script = script
        self._task: asyncio.Task[None] | None = None
        self._plan = hashlib.sha256(repr(self.steps or bool(script)).encode()).hexdigest()[:16]
        self.memory = recall(path)
        self.performer = Performer(outputs, watch, clock, self._record)
        self.interlocks = {}
        for name, options in checked.rig.file.interlocks.items():
            guarded: dict[Actuator, list[str]] = {
                outputs[i]: names
                for i, names in checked.outputs_of(options, name).items()
                if i in outputs
            }
            if not guarded:  # its outputs are on other nodes, which run it for themselves
                continue
            self.interlocks[name] = Interlock(
                name, options, guarded, watch, clock, self._record, self._on_interlock
            )
        for stream in filter(None, map(stream_of, self.steps)):
            watch.follow(stream)

    def _record(self, kind: str, text: str, **details: object) -> None:
        self._feed.event(kind, "interlock" if "interlock" in kind else "procedure", text, **details)

    def start(self, spawn: Callable[[Coroutine[Any, Any, Any]], asyncio.Task[Any]]) -> None:
        """Before the instruments connect: begin, or make everything safe after a crash."""
        self._spawn, memory = spawn, self.memory
        for name, interlock in self.interlocks.items():
            if name in memory.latched:
                interlock.latch(memory.latched[name])
                log.error("INTERLOCK %s is still latched: %s", name, interlock.tripped)
            spawn(interlock.watch_for_silence())
        for schedule in self.schedules:
            spawn(schedule.run())
        crashed, memory.clean = not memory.clean, False
        if crashed and memory.phase == "running":
            for name in memory.windows:  # as of the last moment that is known
                ended = self._feed.previous_time or self._clock.now()
                self._feed.add_event(event(ended, WINDOW_END, "procedure", name, name=name))
        has_procedure = bool(self.steps or self._script)
        # Without a procedure there is something to decide only if some setting had been made.
        made = any(c.departs_from_safe(memory.settings.get(n, {})) for n, c in self.outputs.items())
        guarded = [
            f"{one.name}.{name}"
            for one in self._checked.instruments
            for name, limits in one.limits.items()
            if limits.safe != "leave" and one.name in self.outputs
        ]
        if crashed:
            self._make_safe("restart after a crash")
            self.orphans = [path for path in memory.guarded if path not in guarded]
        memory.guarded = guarded
        for path in self.orphans:
            text = f"{path} may NOT be safe: daq crashed, and the file no longer has its safe value"
            log.error("%s", text)
            self._record("unsafe", text)
        if memory.phase == "running" or (crashed and made and memory.phase == "none"):
            self._enter("interrupted", "daq crashed, or the computer went down")
        elif memory.phase == "none" and has_procedure:
            self._run(self._perform_all)
        elif memory.phase != "none":
            self._make_safe("resume")
            log.warning("the procedure is %s, so the outputs stay safe", memory.phase)
        if memory.phase == "interrupted":
            log.warning("waiting for a decision: daq resume goes on, and daq abort does not")
        for commands in self.outputs.values():
            commands.changed, commands.remembers_manual = self._remember, not has_procedure
        self._remember()

    def stop(self) -> None:
        """The run is ending."""
        if self.memory.phase == "running":
            self._interrupt("interrupted", "the run was stopped")

    def stopped(self) -> None:
        """The instruments have been left safe."""
        self.memory.clean = True
        self.memory.unsafe = [name for name, one in self.outputs.items() if one.left_unsafe]
        self.memory.unsafe += self.orphans
        self._remember()

    def holds_schedules(self) -> str | None:
        """Why no scheduled action may run now."""
        return "the run waits for a decision" if self.memory.phase == "interrupted" else None

    def question(self) -> dict[str, str]:
        """What the operator is being asked, for a notification."""
        prompt = self.performer.prompt
        asked = prompt is not None and not self.performer.answers_itself
        return (
            {f"question {self.memory.step + 1}": f"The procedure waits: {prompt}"} if asked else {}
        )

    def pause(self) -> None:
        """Hold the procedure where it is."""
        self._require("running", "there is no running procedure to pause")
        self.performer.pause(True)

    def resume(self) -> str:
        """Go on after a pause, or after an interruption. Returns what is being restored."""
        if self.memory.phase == "running" and self.performer.paused:
            self.performer.pause(False)
            return ""
        self._require("interrupted", "nothing is paused or interrupted")
        if latched := [name for name, one in self.interlocks.items() if one.tripped]:
            raise RefusedError(f"the interlock {latched[0]} must be cleared first: daq clear.")
        if self.memory.plan and (self._script or self.memory.plan != self._plan):
            why = "a Python procedure" if self._script else "a procedure that has been changed"
            raise RefusedError(f"{why} cannot go on from the middle. Abort it, or start a new run.")
        settings = self.memory.settings.items()
        restored = {
            f"{i}.{name}": value for i, values in settings for name, value in values.items()
        }
        for path, value in restored.items():
            self._checked.check_setting(path, value, "the rig's file has changed")
        self._run(partial(self._go_on, restored))
        return ", ".join(f"{path} = {value:g}" for path, value in restored.items())

    def confirm(self, step: int | None) -> None:
        """Answer the prompt. `step` makes sure that it is the one that the person saw."""
        if self.performer.prompt is None or step not in (None, self.memory.step + 1):
            raise RefusedError("that question is not being asked.")
        self.performer.confirm()

    def abort(self, origin: str) -> None:
        """End the procedure, if there is one, and make the outputs safe. Logging goes on."""
        if self.memory.phase in ("running", "interrupted"):
            self._interrupt("aborted", f"by {origin}")
        else:
            self._make_safe("abort")

    def clear(self, name: str | None) -> None:
        """Clear one latched interlock, or all."""
        latched = {key: one for key, one in self.interlocks.items() if one.tripped}
        if not latched:
            raise RefusedError("no interlock is latched.")
        if name not in (None, *latched):
            raise RefusedError(f"no such interlock is latched. {suggest(name or '', latched)}")
        for key, interlock in latched.items():
            if name in (None, key):
                interlock.clear()

    def _require(self, phase: Phase, otherwise: str) -> None:
        if self.memory.phase != phase:
            raise RefusedError(f"{otherwise}.")

    def _on_interlock(self, interlock: Interlock) -> None:
        if interlock.tripped and self.memory.phase == "running":
            self._interrupt("interrupted", f"the interlock {interlock.name} tripped")
            self.ended()
        self._remember()

    def _run(self, work: Callable[[], Awaitable[None]]) -> None:
        self.memory.phase, self.memory.reason = "running", ""
        self.performer.paused = False
        self._task = self._spawn(self._guarded(work))

    async def _guarded(self, work: Callable[[], Awaitable[None]]) -> None:
        try:
            await work()
        except Exception as error:
            log.debug("the procedure failed", exc_info=error)
            cause = str(error) if isinstance(error, DaqError) else repr(error)
            self._enter("failed", f"step {self.memory.step + 1} ({self.current}): {cause}")
        else:
            if not (self.steps or self._script):
                self.memory.phase = "none"
                self._remember()
                return
            self._enter("finished", "")
        self.ended()

    async def _go_on(self, settings: Mapping[str, float]) -> None:
        self.current = "restore the settings"
        for path, value in settings.items():
            await self.performer.set(path, value)
        for name in self.memory.windows:
            self.performer.open_window(name)
        self.current = ""
        await self._perform_all()

    async def _perform_all(self) -> None:
        self.memory.plan = self._plan if self.steps or self._script else ""
        if self._script is not None:
            await self._script(Experiment(self._perform))
        for step in self.steps[self.memory.step :]:
            await self._perform(step)

    async def _perform(self, step: Step) -> bool:
        number, self.current = self.memory.step + 1, str(step)
        self._checked.check_step(step, f"step {number}")
        log.info("step %d: %s", number, step)
        self._record("step", self.current, number=number)
        self._remember()
        try:
            done = await self.performer.perform(step)
        finally:
            self.performer.due = None
        self.memory.step = number
        return done

    def _interrupt(self, phase: Phase, reason: str) -> None:
        if self._task is not None:
            self._task.cancel()
        self._note_settings()
        self._enter(phase, reason)

    def _enter(self, phase: Phase, reason: str) -> None:
        """The procedure is no longer in charge."""
        memory = self.memory
        memory.phase, memory.reason = phase, reason
        self._make_safe(f"procedure {phase}")
        for name in list(self.performer.windows):
            self.performer.close_window(name)
        text = f"the {'procedure' if memory.plan else 'run'} is {phase}: {reason}".removesuffix(
            ": "
        )
        log.log(logging.INFO if phase == "finished" else logging.WARNING, "%s", text)
        self._record("procedure", text, phase=phase)
        if phase == "aborted" and not memory.plan:
            memory.phase = "none"
        self._remember()

    def _make_safe(self, origin: str) -> None:
        for schedule in self.schedules:
            schedule.cancel()
        for commands in self.outputs.values():
            commands.make_safe(origin)

    def _note_settings(self) -> None:
        """While they are still those of the experiment, and not the safe ones."""
        memory = self.memory
        if memory.phase in ("none", "running") and self.current != "restore the settings":
            memory.windows = list(self.performer.windows)
            memory.settings = {name: dict(one.commanded) for name, one in self.outputs.items()}

    def _remember(self) -> None:
        self._note_settings()
        self.memory.latched = {n: one.tripped for n, one in self.interlocks.items() if one.tripped}
        self._feed.worker.submit(partial(_store, self._path, msgspec.json.encode(self.memory)))


def _store(path: Path, content: bytes) -> None:
    try:
        with replacing(path) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        log.error("%s cannot be written: %s", path, error.strerror)


def recall(path: Path) -> Memory:
    """What an earlier sitting left."""
    try:
        return msgspec.json.decode(path.read_bytes(), type=Memory) if path.exists() else Memory()
    except msgspec.MsgspecError:
        return Memory(clean=False, phase="failed", reason=f"{path} is damaged")
