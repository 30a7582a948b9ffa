"""A driver wired straight to its simulator, without sockets, for tests that span hours."""

from daq import Sample, VirtualClock
from daq.core import plugins
from daq.links.line import LineLink
from daq.links.transport import Transport
from daq.rig.instruments import parse_instrument
from daq.runtime.polling.connection import Wiring
from daq.testing.script import START
from daq_simulators.bench import Bench
from daq_simulators.options import SimulationOptions


class Wired(Transport):
    """Keeps `samples` and sets `last_time` as the polling loop does."""

    def __init__(self, table, **simulation):
        self.clock = VirtualClock(START)
        self.chamber = Bench(self.clock, SimulationOptions(**simulation)).chamber
        self.device = plugins.load("simulators", table["driver"])("device", self.chamber, table)
        self.samples, self.requests = [], []
        self._instrument = parse_instrument("device", {"address": "COM1", **table}, "table")
        self._link, self._reply = None, b""

    async def connect(self, restart=False):
        """Make a new driver. After a `restart` of the program, its link is new too."""
        if restart or self._link is None:
            line = Wiring().line(self._instrument)
            line.transport = self
            self._link = LineLink(line, self._instrument.line)
        self.driver = self._instrument.make_driver(lambda _: self._link, self.clock)
        await self.driver.identify()
        await self.driver.setup()
        return self.driver

    async def poll(self, after=0, keep=True):
        """The samples of one poll, each with its time."""
        await self.clock.sleep(after)
        started = self.clock.now()
        self.driver.last_time = max((sample.time for sample in self.samples), default=None)
        result = await self.driver.read()
        samples = [
            Sample(**{**vars(sample), "time": sample.time or started})
            for sample in ([result] if isinstance(result, Sample) else result)
        ]
        self.samples += samples if keep else []
        return samples

    async def write(self, data):
        self.requests.append(data)
        buffer = bytearray(data)
        while (request := self.device.split(buffer)) is not None:
            self._reply += self.device.respond(request)

    async def read(self, timeout):
        return await self.stray(timeout)

    async def stray(self, timeout):
        reply, self._reply = self._reply, b""
        return reply

    async def close(self):
        pass
