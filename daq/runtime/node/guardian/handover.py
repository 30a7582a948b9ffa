"""What a starting node takes over: its last record, and what others have left it to do."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from daq.control.intent import Hold
from daq.rig.instruments import Instrument
from daq.runtime.node.guardian.link import place_of
from daq.runtime.node.memory import IN_DOUBT, Memory, recall


@dataclass(frozen=True)
class Handover:
    """What is known from outside the record."""

    had_record: bool = False
    """Whether the run has readings of an earlier sitting, which must have left a record."""
    unsafe: Sequence[str] = ()
    """The outputs that a guardian could not make safe."""
    stopped_by_hand: bool = False
    """Whether `daq safe` has been used since the last run on these instruments."""
    addresses: dict[str, str] = field(default_factory=dict)
    """Where each real instrument is."""

    @classmethod
    def collect(cls, instruments: Sequence[Instrument], had_record: bool) -> "Handover":
        """Take the notes on real instruments that this run has claimed."""
        places = {one.name: place_of(one) for one in instruments if one.safe_values}
        return cls(
            had_record,
            [f"{name}.{one}" for name, place in places.items() for one in place.take_unsafe()],
            any([place.take_stop() for place in places.values()]),  # noqa: C419 - each is taken
            {one.name: f"{one.where}{_unit(one)}" for one in instruments},
        )

    def memory(self, path: Path, *, has_outputs: bool, has_procedure: bool) -> Memory:
        """The record to start from."""
        memory = recall(path, expected=self.had_record)
        intent = memory.intent
        if not has_outputs:
            intent.latches.pop(IN_DOUBT, None)
        if memory.phase == "failed" and not (has_procedure or memory.plan):
            memory.phase, memory.reason = "none", ""
        for output in intent.not_safe:
            instrument = output.partition(".")[0]
            was = intent.addresses.get(instrument)
            if was is not None and self.addresses.get(instrument, was) != was:
                intent.orphans.append(f"{output} at {was}")
        intent.addresses = dict(self.addresses)
        intent.not_safe += self.unsafe
        if self.stopped_by_hand and not memory.clean:
            intent.hold, memory.automatic = Hold.ABORT, False
        return memory


def _unit(instrument: Instrument) -> str:
    unit = getattr(instrument.options, "unit", None)
    return "" if unit is None else f", unit {unit}"
