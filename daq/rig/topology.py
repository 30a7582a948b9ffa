"""Which machine does what, in a rig that has several."""

from collections.abc import Iterable, Sequence

from daq.control import steps
from daq.core.errors import InputError, suggest
from daq.rig.instruments import Instrument


class Topology:
    """Every instrument belongs to one node: the one that it names, or else the recorder's."""

    def __init__(self, recorder: str, instruments: Sequence[Instrument]) -> None:
        self.recorder = recorder
        self.owner = {instrument.name: instrument.node or recorder for instrument in instruments}
        self.names = sorted({recorder, *self.owner.values()})

    def choose(self, name: str | None) -> str:
        """The node of --node."""
        if name is not None and name not in self.names:
            raise InputError(f"--node: the rig has no node {name!r}. {suggest(name, self.names)}")
        return name or self.recorder

    def sole_owner(self, instruments: Iterable[str], where: str) -> str:
        """The node that runs something, which must own all that it sets.

        Otherwise a broken network could keep the safe state from an output.
        """
        owners = sorted({self.owner[name] for name in instruments})
        if len(owners) > 1:
            raise InputError(
                f"{where}: it acts on instruments of both {owners[0]} and {owners[1]}."
            )
        return owners[0] if owners else self.recorder

    def runner(self, sequence: Iterable[steps.Step], where: str) -> str:
        """The node that runs a procedure or a schedule."""
        paths = []
        for step in sequence:
            if isinstance(step, steps.Set | steps.Ramp):
                paths += list(step.set) if isinstance(step, steps.Set) else [step.ramp]
        return self.sole_owner((path.partition(".")[0] for path in paths), where)
