"""Instruments on a simulated bench, in the real polling loop, with all that they give in memory."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from typing import Any

from daq.bus.feed import Feed
from daq.bus.outbox import Outbox, Progress
from daq.control.intent import Intent
from daq.core.changes import Changes
from daq.core.clock import VirtualClock
from daq.core.reading import Reading
from daq.core.stream import Stream
from daq.core.times import DAY
from daq.rig.instruments import Instrument
from daq.rig.simulators import bench_class
from daq.runtime.node.restoring import Restorer, initial_values
from daq.runtime.polling.poller import Acquisition, acquisitions_for, outputs_for
from daq.runtime.polling.simulation import on_bench
from daq.testing.script import START


class _NoOutbox(Outbox):
    """A trial commits nothing, and a real outbox would have it wait for the disk."""

    def __init__(self) -> None:
        self.last = self.pruned = 0

    def progress(self) -> Progress:
        return Progress()


class Trial(Feed):
    """`entries` are in order: (stream, reading) for a reading, and a dict for an event."""

    def __init__(self, outbox: Outbox, clock: VirtualClock, bench: Any) -> None:
        self.streams: dict[str, Stream] = {}
        super().__init__(outbox, clock)
        self.clock = clock
        self.bench = bench
        self.entries: list[tuple[str, Reading] | dict[str, Any]] = []
        self.acquisitions: dict[str, Acquisition] = {}
        self.intent = Intent()

    def declare(self, stream: Stream) -> None:
        self.streams[stream.name] = stream
        super().declare(stream)

    def add(self, stream: str, reading: Reading) -> bool:
        self.entries.append((stream, reading))
        return super().add(stream, reading)

    def add_event(self, reading: Reading) -> None:
        self.entries.append({**reading.values, **json.loads(reading.values["details"])})

    def readings(self, stream: str | None = None, since: int = 0) -> list[Reading]:
        """Of one stream or all, from the entry numbered `since`."""
        pairs = (entry for entry in self.entries[since:] if isinstance(entry, tuple))
        return [reading for name, reading in pairs if stream in (None, name)]

    def events(self, kind: str, since: int = 0) -> list[dict[str, Any]]:
        """Of one kind, from the entry numbered `since`."""
        return [e for e in self.entries[since:] if isinstance(e, dict) and e["kind"] == kind]

    async def until(self, condition: Callable[[], object], what: str) -> None:
        """Let simulated time pass until `condition` holds. Fails if it takes far too long."""
        interval = max(one.instrument.interval for one in self.acquisitions.values())
        step = min(interval / 4, 5.0)
        for _ in range(int((40 * interval + 1800) / step)):
            if condition():
                return
            await self.clock.sleep(step)
        last = [event["text"] for event in self.events("disconnected")][-1:]
        raise AssertionError(f"{what} never happened {last}")

    async def more_readings(self, count: int) -> None:
        """Let simulated time pass until there are so many more readings."""
        since = len(self.entries)
        await self.until(lambda: len(self.readings(since=since)) >= count, "a further reading")


@contextlib.asynccontextmanager
async def trial(
    instruments: Sequence[Instrument], simulation: Mapping[str, Any], state: Any = None
) -> AsyncIterator[Trial]:
    """Poll until the block ends. Simulated time passes only while the caller sleeps on the clock.

    `simulation` is the `[simulation]` table, and `state` a saved chamber to start from.
    """
    clock, laboratory, task = VirtualClock(START), bench_class(), asyncio.current_task()
    assert task is not None
    clock.enlist(task)
    async with contextlib.AsyncExitStack() as stack:
        bench = await stack.enter_async_context(laboratory(clock, laboratory.Options(**simulation)))
        if state is not None:
            bench.chamber.restore(state)
        running = Trial(_NoOutbox(), clock, bench)
        stack.callback(running.worker.close)
        moved = [await on_bench(bench, instrument) for instrument in instruments]
        outputs = outputs_for(moved, running, clock, Changes(clock))
        running.intent = outputs.intent
        outputs.intent.initial = initial_values(outputs)
        acquisitions = acquisitions_for(outputs, running, clock)
        running.acquisitions = {one.instrument.name: one for one in acquisitions}
        work = [Restorer(outputs, clock).run(), *(one.run() for one in acquisitions)]
        polls = [clock.enlist(asyncio.create_task(one)) for one in work]
        try:
            yield running
        finally:
            for poll in polls:
                poll.cancel()
            await clock.sleep_until(
                clock.now() + DAY, asyncio.gather(*polls, return_exceptions=True)
            )
