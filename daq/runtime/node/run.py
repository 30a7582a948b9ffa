"""One machine's instruments, with the procedure, interlocks, schedules and alarms around them."""

import asyncio
import logging
import shutil
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from daq.control.alarms import Alarms
from daq.control.schedules import Schedule
from daq.core.times import SECOND
from daq.core.zones import parse_zone
from daq.runtime.checks import CheckedRig, stream_of
from daq.runtime.clock_events import watch_clock
from daq.runtime.instruments import Instrument
from daq.runtime.node.live_readings import Watch
from daq.runtime.node.notifications import Notifier
from daq.runtime.node.operator_api import Panel
from daq.runtime.node.problems import problems_of
from daq.runtime.node.procedure_runner import ProcedureRunner, Script
from daq.runtime.pipeline import Pipeline
from daq.runtime.polling.poller import acquisitions_for

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """What the user asked for, beyond the rig's file."""

    out: Path
    duration: float | None = None
    simulate: bool = False
    speed: float | None = 1.0
    """Of a simulation; None for as fast as it goes."""
    metadata: dict[str, str | None] = field(default_factory=dict)
    script: Script | None = None
    """Takes the place of the file's procedure."""
    witness: Callable[[Any], Coroutine[Any, Any, None]] | None = None
    """Runs beside a simulation, on its clock, and is given its bench."""
    node: str | None = None

    @property
    def rehearsal(self) -> bool:
        """Whether time runs so that no person could take part."""
        return self.simulate and self.speed != 1


class Node:
    """`instruments` are this node's own, at their real or their simulated addresses."""

    def __init__(
        self,
        checked: CheckedRig,
        instruments: Sequence[Instrument],
        pipeline: Pipeline,
        plan: Plan,
        stop: asyncio.Event,
        notifier: Notifier | None,
    ) -> None:
        self._plan = plan
        self._stop = stop
        self._pipeline = pipeline
        self._name = name = checked.nodes.choose(plan.node)
        self._tasks: list[asyncio.Task[Any]] = []
        clock, feed, file = pipeline.clock, pipeline.feed, checked.rig.file
        watch = Watch(checked.rig, checked.lineage, feed.horizons)
        self._acquisitions = acquisitions_for(instruments, feed, clock, watch.observe)
        pipeline.sender.statuses = lambda: [one.status() for one in self._acquisitions]
        pipeline.sender.on_status = watch.hear
        outputs = {one.instrument.name: one.commands for one in self._acquisitions}
        steps = checked.procedure if checked.nodes.runner(checked.procedure, "") == name else []
        self._conductor = conductor = ProcedureRunner(
            checked, steps, outputs, watch, feed, clock, pipeline.folder.control, plan.script
        )
        conductor.performer.answers_itself = plan.rehearsal
        conductor.ended = self._procedure_ended
        self._zone = parse_zone(pipeline.info.timezone)
        for key, sequence in checked.schedules.items():
            if checked.nodes.runner(sequence, "") == name:
                options, gate = file.schedules[key], conductor.holds_schedules
                conductor.schedules.append(
                    Schedule(key, options, outputs, watch, clock, self._record, self._zone, gate)
                )
                for stream in filter(None, map(stream_of, sequence)):
                    watch.follow(stream)
        problems = partial(problems_of, conductor, self._acquisitions, pipeline, notifier)
        self._alarms = Alarms(
            checked.alarms_of(name),
            [instrument.stream for instrument in instruments],
            watch,
            clock,
            self._record,
            lambda: problems() | conductor.question(),
            lambda: shutil.disk_usage(pipeline.folder.path).free,
            notifier.send if notifier else lambda _title, _text: None,
        )
        self.panel = Panel(checked, pipeline, conductor, stop, problems, self._alarms.active)
        if pipeline.peers is not None:
            pipeline.peers.execute = self.panel.execute

    def _record(self, kind: str, text: str, **details: object) -> None:
        self._pipeline.feed.event(kind, self._name, text, **details)

    async def run(self, bench: Any) -> None:
        """Until the stop is asked for; then every instrument is left safe."""
        plan, clock, sender = self._plan, self._pipeline.clock, self._pipeline.sender
        async with asyncio.TaskGroup() as group:

            def spawn(work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
                self._tasks = [task for task in self._tasks if not task.done()]
                self._tasks.append(clock.spawn(group, work))
                return self._tasks[-1]

            for acquisition in self._acquisitions:
                spawn(acquisition.run())
            self._conductor.start(spawn)
            spawn(self._kept_going("alarms", self._alarms.run))
            spawn(watch_clock(clock, self._zone, lambda: sender.clock_offset, self._record))
            if plan.duration is not None:
                spawn(self._end_after(plan.duration))
            if plan.witness is not None:
                spawn(plan.witness(bench))
            await asyncio.sleep(0)  # a task that is cancelled before it starts leaves nothing safe
            if self._conductor.memory.phase not in ("none", "running") and plan.duration is None:
                self._procedure_ended(earlier=True)
            await self._stop.wait()
            self._end()
        self._conductor.stopped()
        self._record("stopped", "stopped cleanly")

    async def _kept_going(self, part: str, work: Callable[[], Awaitable[object]]) -> NoReturn:
        """A fault in a part that only tells must not end the logging."""
        while True:
            try:
                await work()
            except Exception as error:  # noqa: BLE001
                log.error("the %s failed, and start again in a minute: %r", part, error)
                self._record("restart", f"the {part} failed: {error!r}")
            await self._pipeline.clock.sleep(60)

    def failure(self) -> str | None:
        """What a person must know, now that the run is over."""
        memory = self._conductor.memory
        if memory.unsafe:
            return f"{', '.join(memory.unsafe)} could NOT be put in the safe state. Go and check."
        if memory.latched:
            return "; ".join(
                f"the interlock {n} tripped: {why}" for n, why in memory.latched.items()
            )
        return f"the procedure failed at {memory.reason}" if memory.phase == "failed" else None

    def _procedure_ended(self, *, earlier: bool = False) -> None:
        # When something has gone wrong, the readings that follow are worth having.
        if self._plan.rehearsal or (self._conductor.memory.phase == "finished" and not earlier):
            self._end()

    async def _end_after(self, duration: float) -> None:
        # A moment early, so that a poll that is due at the very end does not race with it.
        await self._pipeline.clock.sleep(duration - 1 / SECOND)
        self._end()

    def _end(self) -> None:
        """At once, not on the next turn of the loop: a simulation's clock would run on."""
        self._conductor.stop()
        while self._tasks:
            self._tasks.pop().cancel()
        self._stop.set()
