"""`daq safe`: makes outputs safe without a run, while a person watches."""

import asyncio
import logging
from collections.abc import Collection, Sequence

from daq.control.intent import Intent, safety
from daq.core.clock import Clock
from daq.core.times import SECOND, micros
from daq.rig.instruments import Instrument
from daq.runtime.node.guardian.takeover import Takeover
from daq.runtime.node.shutdown import PATIENCE

log = logging.getLogger(__name__)


async def make_safe(
    instruments: Sequence[Instrument],
    never_wait: Collection[str],
    clock: Clock,
    stop: asyncio.Event,
) -> tuple[list[str], list[str]]:
    """Returns a sentence for each output that is safe, and one for each that may not be.

    `stop` ends the cool-downs.
    """
    work = Takeover(instruments, Intent(), never_wait, clock, safety("daq safe"))
    deadline, announced = clock.monotonic() + micros(PATIENCE), set()
    async with asyncio.TaskGroup() as group:
        tasks = [clock.spawn(group, work.work_on(one.name)) for one in instruments]
        while work.left() and clock.monotonic() < deadline:
            await work.changes.wait(clock.monotonic() + SECOND // 5)
            for output in (one for one in work.left() if one not in work.unconfirmed()):
                deadline = clock.monotonic() + micros(PATIENCE)
                if stop.is_set():
                    work.hurry()
                elif output not in announced:
                    announced.add(output)
                    log.info("%s Ctrl-C makes it safe at once.", work.describe(output))
        for task in tasks:
            task.cancel()
    left = work.left()
    safe = [work.describe(output) for output in work.outputs if output not in left]
    return safe, [work.describe(output) for output in left]
