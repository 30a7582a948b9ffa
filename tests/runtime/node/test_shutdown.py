"""The safe state at the end of a run."""

import asyncio
from pathlib import Path

from daq.bus.feed import Feed
from daq.bus.outbox import Outbox
from daq.control.intent import Intent, Origin, Source
from daq.core.changes import Changes
from daq.core.clock import VirtualClock
from daq.rig.checks import check_rig
from daq.rig.config import parse_rig
from daq.runtime.node.outputs import Outputs
from daq.runtime.polling.connection import Connection, Wiring
from daq.runtime.polling.poller import Acquisition
from daq.runtime.polling.simulation import on_bench
from daq_simulators.bench import Bench
from support.heated import rig_text


async def test_a_stop_between_request_and_reply_still_switches_the_heater_off(tmp_path):
    heater = check_rig(parse_rig(rig_text(), Path("rig.toml"))).instruments[0]
    clock, armed = VirtualClock(0), []
    feed = Feed(Outbox(tmp_path / "outbox"), clock)

    def stop_on_request(direction, _):
        if armed and direction == ">":
            armed.pop().cancel()

    async with Bench(clock) as bench:
        connection = Connection(await on_bench(bench, heater), Wiring(stop_on_request))
        outputs = Outputs([connection], Intent(), clock, feed.event, Changes(clock))
        acquisition = Acquisition(connection, outputs, feed, clock, None)

        async def heat(polling):
            await clock.sleep(5)
            await outputs.set("heater.temperature_c", 60, Origin(Source.PROCEDURE, "procedure"))
            assert bench.devices["heater"].set_point == 60
            armed.append(polling)

        async with asyncio.TaskGroup() as group:
            clock.spawn(group, heat(clock.spawn(group, acquisition.run())))
        assert bench.devices["heater"].set_point == 0
    await feed.close()
    assert not outputs.intent.not_safe
