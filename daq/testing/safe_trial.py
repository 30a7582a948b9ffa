"""An instrument on a simulated bench, with its outputs turned on and their true state in view."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Callable, Collection
from typing import Any

from daq.control.limits import Limits
from daq.control.output import same
from daq.core.clock import RealClock
from daq.core.driver import Driver
from daq.core.times import micros
from daq.rig.instruments import Instrument
from daq.rig.simulators import bench_class
from daq.runtime.node.safe_state import SafeWriter, setting_of
from daq.runtime.polling.connection import Connection, Wiring
from daq.runtime.polling.simulation import on_bench
from daq.testing.script import START


class _LoopClock(RealClock):
    """The event loop's time, so that a driver's pauses and its line's time-outs add up."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._began = self._loop.time()

    def now(self) -> int:
        return START + self.monotonic()

    def monotonic(self) -> int:
        return micros(self._loop.time() - self._began)


class SafeTrial:
    """`driver` has identified the instrument, once `connect` has been called."""

    def __init__(self, instrument: Instrument, bench: Any, clock: RealClock) -> None:
        self.instrument = instrument
        self.bench = bench
        self.clock = clock
        self.connection = Connection(instrument, Wiring())
        self.driver: Driver = self.connection.driver(clock)

    async def connect(self) -> None:
        """Start afresh, as a new process does, and identify the instrument."""
        await self._forget_connection()
        self.driver = await self.connection.open(self.clock)
        await self.driver.identify()

    async def _forget_connection(self) -> None:
        await self.connection.close()
        self.connection = Connection(self.instrument, Wiring())

    async def turn_on(self, names: Collection[str]) -> None:
        """Take these settings away from their safe values. The others get their `initial`."""
        for name, limits in self.instrument.limits.items():
            if name in names:
                await self.driver.write(name, unsafe_value(limits))
            elif limits.safe_value is None and limits.initial is not None:
                await self.driver.write(name, limits.initial)
        for name in names:  # a write that gets no reply has then arrived too
            await self.driver.read_back(name)

    async def writer(self, *, crashed: bool) -> SafeWriter:
        """That of a run, or after a crash that of the guardian, which has only the saved data."""
        if crashed:
            learnt = json.loads(json.dumps(self.driver.learnt()))
            await self._forget_connection()
            return SafeWriter(self.connection, self.clock, learnt or None)
        writer = SafeWriter(self.connection, self.clock, None)
        writer.adopt(self.driver)
        return writer

    def fail_replies(self, failure_of: Callable[[bytes], str | None] | None) -> None:
        """Have `failure_of` say how the reply to each request fails. None ends that."""
        for server in self.bench.servers.values():
            server.failure_of = failure_of

    def set_alarm(self, on: bool) -> None:
        """Start or end the fault that the simulator can report, such as a broken sensor."""
        for device in self.bench.devices.values():
            device.alarm = on and device.has_alarm

    async def cut_line(self, seconds: float) -> None:
        """Lose every request for this long."""
        for server in self.bench.servers.values():
            server.silent = True
        await self.clock.sleep(seconds)
        for server in self.bench.servers.values():
            server.silent = False

    def true_values(self) -> dict[str, float] | None:
        """The settings that have a safe value, if the simulator tells them."""
        device = self.bench.devices.get(self.instrument.name)  # none if it is made of parts
        if device is None:
            return None
        values = {name: device.true_setting(name) for name in self.instrument.safe_values}
        return None if None in values.values() else values

    async def look(self) -> dict[str, float]:
        """The true values. If the simulator does not tell, a new driver asks on a healthy line."""
        if (values := self.true_values()) is not None:
            return values
        connection = Connection(self.instrument, Wiring())
        try:
            driver = await connection.open(self.clock)
            await driver.identify()
            return {name: await driver.read_back(name) for name in self.instrument.safe_values}
        finally:
            await connection.close()

    def unsafe(self, values: dict[str, float]) -> dict[str, float]:
        """Those of `values` that are not safe."""
        safe = self.instrument.safe_values
        return {
            name: value
            for name, value in values.items()
            if not same(value, safe[name], setting_of(self.driver, name).tolerance)
        }


def unsafe_value(limits: Limits) -> float:
    """The `initial` value if that is not safe, and otherwise one well away from the safe value."""
    safe = limits.safe_value
    assert safe is not None
    if limits.initial is not None and limits.initial != safe:
        return limits.initial
    if limits.minimum is None or limits.maximum is None:
        return 1 - safe
    farthest = max(limits.minimum, limits.maximum, key=lambda end: abs(end - safe))
    return (safe + farthest) / 2


@contextlib.asynccontextmanager
async def safe_trial(instrument: Instrument) -> AsyncIterator[SafeTrial]:
    """Serve the instrument's simulator until the block ends."""
    clock = _LoopClock()
    async with bench_class()(clock) as bench:
        running = SafeTrial(await on_bench(bench, instrument), bench, clock)
        try:
            yield running
        finally:
            await running.connection.close()
