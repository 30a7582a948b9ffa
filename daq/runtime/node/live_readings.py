"""The node's own view of the readings, for interlocks and procedures.

It computes the derived streams that they refer to for itself, with the recorder's processors.
So they need neither broker nor recorder, and a simulation does not race ahead of them.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping

from daq.bus.messages import Status
from daq.core.reading import Batch, Columns, Reading, Tick
from daq.core.stream import Stream
from daq.processors.engine import Engine
from daq.rig.config import Rig
from daq.rig.lineage import Lineage

Receiver = Callable[[Reading], None]


class LiveReadings:
    """Hands each reading to its subscribers at once, as it will be stored."""

    def __init__(
        self, rig: Rig, lineage: Lineage, horizons: Mapping[str, Callable[[], int]]
    ) -> None:
        self.period = lineage.period
        self._rig = rig
        self._lineage = lineage
        self._horizons = horizons
        self._receivers: dict[str, list[Receiver]] = defaultdict(list)
        self._engines: dict[str, tuple[set[str], Engine]] = {}
        self._columns: dict[str, Columns] = {}
        self._described: dict[str, Stream] = {}

    def subscribe(self, stream: str, receive: Receiver) -> Callable[[], None]:
        """Call `receive` with each new reading. Returns the function that ends this."""
        self.follow(stream)
        self._receivers[stream].append(receive)
        return lambda: self._receivers[stream].remove(receive)

    def follow(self, stream: str) -> None:
        """Compute a derived stream from now on, so that its processors have seen the past."""
        if not self._lineage.is_measured(stream) and stream not in self._engines:
            ancestors = self._lineage.ancestors(stream)
            processors = [p for p in self._rig.processors() if p.name in ancestors]
            engine = Engine(processors, self._rig.context, self._described.__getitem__, b"")
            self._engines[stream] = (ancestors, engine)

    def observe(self, stream: Stream, reading: Reading, flags: int) -> None:
        """Take an instrument's reading, with further `flags` for all its channels."""
        engines = {n: engine for n, (uses, engine) in self._engines.items() if stream.name in uses}
        if not engines and not self._receivers[stream.name]:
            return
        columns = self._columns.get(stream.name)
        if columns is None or columns.stream is not stream:
            columns = self._columns[stream.name] = Columns(stream)
            self._described[columns.fingerprint] = stream
        stored = columns.stored(reading, flags)
        for receive in list(self._receivers[stream.name]):
            receive(stored)
        if not engines:
            return
        columns.add(reading, flags)
        batch = columns.take(0)
        for name, engine in engines.items():
            engine.feed(batch)
            engine.feed(Tick({source: horizon() for source, horizon in self._horizons.items()}))
            for result in engine.take():
                if isinstance(result, Batch) and result.stream == name:
                    self._deliver(result)

    def hear(self, status: Status) -> None:
        """Take the latest reading of another node's instrument."""
        if status.stream not in self._horizons and self._lineage.is_measured(status.stream):
            for receive in list(self._receivers[status.stream]):
                receive(status.reading())

    def _deliver(self, batch: Batch) -> None:
        for reading in batch.readings():
            for receive in list(self._receivers[batch.stream]):
                receive(reading)
