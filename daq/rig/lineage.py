"""Which instruments and processors each stream comes from."""

from collections.abc import Sequence

from daq.processors.defaults import default_sources
from daq.rig.config import Rig
from daq.rig.instruments import Instrument


class Lineage:
    """Which instruments and configured processors a stream comes from."""

    def __init__(self, rig: Rig, instruments: Sequence[Instrument]) -> None:
        self._instruments = {instrument.stream: instrument for instrument in instruments}
        processors = list(rig.processors())
        self._inputs = {processor.name: processor.inputs for processor in processors}
        self._periods = {processor.name: processor.period for processor in processors}

    def knows(self, stream: str) -> bool:
        """Whether the rig has, or may get, such a stream."""
        return any(s in self._instruments or s in self._inputs for s in default_sources(stream))

    def is_measured(self, stream: str) -> bool:
        """Whether it is an instrument's own."""
        return stream in self._instruments

    def ancestors(self, stream: str) -> set[str]:
        """Their names, with the stream's own if it is one of them."""
        known = {*self._instruments, *self._inputs}
        name = next(source for source in default_sources(stream) if source in known)
        return {name}.union(*map(self.ancestors, self._inputs.get(name, ())))

    def instruments(self, stream: str) -> list[Instrument]:
        """The instruments among them."""
        return [one for name, one in self._instruments.items() if name in self.ancestors(stream)]

    def period(self, stream: str) -> float:
        """The longest usual time between two of its readings at one point, in seconds."""
        periods = []
        for one in self.instruments(stream):
            switching = one.switching
            away = (
                switching.dwell * (len(switching.points) - 1) + switching.purge if switching else 0
            )
            periods.append(max(one.interval, one.unconnected().lag) + away)
        periods += [self._periods.get(name, 0.0) for name in self.ancestors(stream)]
        return max(periods)
