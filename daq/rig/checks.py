"""Everything about a rig that can be checked without hardware."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

from daq.control import steps
from daq.control.alarms import AlarmOptions
from daq.control.interlocks import InterlockOptions
from daq.core.driver import Identity
from daq.core.errors import InputError, suggest
from daq.processors.catalogue import Catalogue
from daq.rig.config import Rig
from daq.rig.instruments import Instrument, describe
from daq.rig.lineage import Lineage
from daq.rig.simulators import check_simulation
from daq.rig.topology import Topology

_BETWEEN_NODES = 2.0  # s; another node sends its latest value once a second


@dataclass(frozen=True)
class CheckedRig:
    """A rig whose parts fit together."""

    rig: Rig
    instruments: list[Instrument]
    catalogue: Catalogue
    lineage: Lineage
    nodes: Topology
    procedure: list[steps.Step]
    schedules: dict[str, list[steps.Step]]

    def check_setting(self, path: str, value: float | None, where: str) -> None:
        """Make sure that "instrument.setting" can be set, to `value` if that is given."""
        limits = {f"{i.name}.{s}": one for i in self.instruments for s, one in i.limits.items()}
        if path not in limits:
            raise InputError(
                f"{where}: {path!r} is not among the settings that have limits and a safe state. "
                f"{suggest(path, limits)}"
            )
        if value is not None and not limits[path].allows(value):
            raise InputError(f"{where}: {path} = {value:g} is outside {limits[path].describe()}.")

    def check_step(self, step: steps.Step, where: str) -> None:
        """Make sure that a step's settings, limits, streams and channels exist."""
        match step:
            case steps.Set():
                for path, value in step.set.items():
                    self.check_setting(path, value, where)
            case steps.Ramp():
                self.check_setting(step.ramp, step.to, where)
                instrument, _, setting = step.ramp.partition(".")
                limits = next(i for i in self.instruments if i.name == instrument).limits[setting]
                if limits.minimum is None:
                    raise InputError(f"{where}: {step.ramp} is a switch, and cannot be ramped.")
            case steps.WaitUntil():
                self.catalogue.channel(step.wait_until, where)
            case steps.Scans():
                self.catalogue.stream(step.of, where)
        if isinstance(step, steps.WaitUntil | steps.Scans):
            self._check_point(stream_of(step) or "", step.point, where)

    def _check_point(self, stream: str, point: str, where: str) -> None:
        switched = [i.switching for i in self.lineage.instruments(stream) if i.switching]
        points = {name for switching in switched for name in switching.points} or {"chamber"}
        if point not in points:
            raise InputError(f"{where}.point: {stream} has no {point!r}. {suggest(point, points)}")

    def check_interlock(self, options: InterlockOptions, where: str) -> None:
        """Make sure that an interlock has a sensor and outputs, and will not trip at once."""
        self.catalogue.channel(options.channel, f"{where}.channel")
        stream = options.channel.partition(".")[0]
        self._check_point(stream, options.point, where)
        guarded = self._named_by(options, where)
        nodes = {self._owner(path) for path in guarded}
        for node in nodes:
            self._check_visible(stream, node, f"{where}.channel")
        for path in (path for path in guarded if path.startswith(f"{options.channel}_")):
            if options.above is not None and self._safe_values[path] > options.above:
                raise InputError(f"{where}: the safe value of {path} is above its limit.")
        if (setting := options.armed_by) is not None:
            if setting not in self._safe_values:
                hint = suggest(setting, self._safe_values)
                raise InputError(f"{where}.while: {setting!r} has no safe value. {hint}")
            if nodes != {self._owner(setting)}:
                raise InputError(f"{where}.while: {setting} and its outputs must be on one node.")
        period = self.lineage.period(stream)
        period += _BETWEEN_NODES if nodes != {self._home(stream)} else 0
        if options.stale_after is not None and options.stale_after <= period:
            raise InputError(f"{where}.stale_after: {stream} can take {period:g} s for a reading.")

    @functools.cached_property
    def _safe_values(self) -> dict[str, float]:
        return {f"{i.name}.{s}": v for i in self.instruments for s, v in i.safe_values.items()}

    def _owner(self, path: str) -> str:
        return self.nodes.owner[path.partition(".")[0]]

    def _named_by(self, options: InterlockOptions, where: str) -> list[str]:
        safe = {path: path.partition(".")[0] for path in self._safe_values}
        if not safe:
            raise InputError(f"{where}: no setting has a safe value, so it would protect nothing.")
        names = {*safe, *safe.values()}
        for name in options.outputs or ():
            if name not in names:
                raise InputError(
                    f"{where}.outputs: {name!r} has no safe value. {suggest(name, names)}"
                )
        wanted = set(options.outputs or names)
        return [path for path, instrument in safe.items() if {path, instrument} & wanted]

    def outputs_of(self, options: InterlockOptions) -> list[str]:
        """The settings that an interlock makes safe.

        A sensor behind valves must get its air, or the latch could never be cleared. That holds
        for two such sensors that would starve each other, too.
        """
        others = self.rig.file.interlocks.values() if self._valves_for(options) else ()
        spared = {valve for one in others for valve in self._valves_for(one)}
        return [path for path in self._named_by(options, "") if path not in spared]

    def _valves_for(self, options: InterlockOptions) -> list[str]:
        sources = self.lineage.instruments(options.channel.partition(".")[0])
        points = [one.switching.points.get(options.point, {}) for one in sources if one.switching]
        positions = (pair for point in points for pair in point.items())
        return [path for path, value in positions if self._safe_values.get(path, value) != value]

    def interlocks_of(self, node: str) -> dict[str, tuple[InterlockOptions, list[str]]]:
        """The interlocks that a node runs, each with its outputs there."""
        return {
            name: (options, [p for p in self.outputs_of(options) if self._owner(p) == node])
            for name, options in self.rig.file.interlocks.items()
            if node in map(self._owner, self._named_by(options, ""))
        }

    def always_guarded(self) -> list[str]:
        """The outputs that are never on without an interlock watching over them."""
        guarded: list[str] = []
        for one in self.rig.file.interlocks.values():
            guarded += [one.armed_by] if one.armed_by else self.outputs_of(one)
        return guarded

    def warnings(self) -> Iterator[str]:
        """What is allowed, and probably not meant."""
        for name, options in self.rig.file.interlocks.items():
            if options.below is None or options.armed_by is not None:
                continue
            held = filter(options.sets_channel, self.outputs_of(options))
            if options.outputs is None or any(self._safe_values[p] < options.below for p in held):
                yield (
                    f"interlocks.{name}: its latch may hold the very output that brings "
                    f'{options.channel} back. Add while = "INSTRUMENT.SETTING", or list its '
                    "outputs. Else clearing it needs daq set --despite-latch."
                )

    def check_sequence(self, placed: list[tuple[str, steps.Step]], where: str) -> None:
        """Check a procedure or a schedule."""
        for place, step in placed:
            self.check_step(step, place)
        node = self.nodes.runner((step for _, step in placed), where)
        for place, step in placed:
            if stream := stream_of(step):
                self._check_visible(stream, node, place)
        _check_windows(placed)

    def check_alarms(self) -> None:
        """Make sure that each limit has its channel, and each silence its instrument."""
        streams = [instrument.stream for instrument in self.instruments]
        for name in self.rig.file.alarms.silence.keys() - set(streams):
            raise InputError(
                f"alarms.silence: no instrument gives {name!r}. {suggest(name, streams)}"
            )
        for name, limit in self.rig.file.alarms.limits.items():
            where, stream = f"alarms.limits.{name}", limit.channel.partition(".")[0]
            self.catalogue.channel(limit.channel, f"{where}.channel")
            self._check_point(stream, limit.point, where)
            self._check_visible(stream, self._home(stream), f"{where}.channel")

    def alarms_of(self, node: str) -> AlarmOptions:
        """The alarms with only those limits whose channels come from a node."""
        alarms = self.rig.file.alarms
        own = {
            n: x
            for n, x in alarms.limits.items()
            if self._home(x.channel.partition(".")[0]) == node
        }
        return alarms.model_copy(update={"limits": own})

    def _home(self, stream: str) -> str:
        return self.nodes.owner[self.lineage.instruments(stream)[0].name]

    def _check_visible(self, stream: str, node: str, where: str) -> None:
        sources = self.lineage.instruments(stream)
        foreign = [one.name for one in sources if self.nodes.owner[one.name] != node]
        if foreign and stream != sources[0].stream:
            raise InputError(
                f"{where}: {stream} is computed from {foreign[0]}, which is not on {node}. "
                "From another node, only measured channels can be used."
            )

    def timeline(self) -> Iterator[tuple[float, float, steps.Step]]:
        """Each step, after the least and the most seconds that can have passed when it ends."""
        least = most = 0.0
        for step in self.procedure:
            stream = stream_of(step)
            needed = steps.time_needed(step, self.lineage.period(stream) if stream else 0.0)
            least, most = least + needed[0], most + needed[1]
            yield least, most, step


def stream_of(step: steps.Step) -> str | None:
    """The stream that a step waits for."""
    if isinstance(step, steps.WaitUntil):
        return step.wait_until.partition(".")[0]
    return step.of if isinstance(step, steps.Scans) else None


def check_rig(rig: Rig) -> CheckedRig:
    """Raise `InputError` for the first mistake."""
    instruments = rig.instruments()
    if not instruments:
        raise rig.problem("there are no instruments. Add an [instruments.NAME] table.")
    declared = (describe(i, i.unconnected(), Identity("")) for i in instruments)
    # An instrument that has yet to tell its channels or bins is checked when it does.
    described = [stream for stream in declared if stream.channels]
    catalogue = rig.check_streams([i.stream for i in instruments], described)
    if rig.file.simulation:
        check_simulation(rig)
    file, nodes = rig.file, Topology(rig.file.recorder_node, instruments)
    if len(nodes.names) > 1 and file.broker is None:
        raise rig.problem(f"the nodes {', '.join(nodes.names)} need a [broker] that all can reach.")
    with rig.naming_errors():
        placed = steps.parse_steps(file.procedure)
        timed = {
            name: one.parsed_steps(f"schedules.{name}") for name, one in file.schedules.items()
        }
        checked = CheckedRig(
            rig,
            instruments,
            catalogue,
            Lineage(rig, instruments),
            nodes,
            [step for _, step in placed],
            {name: [step for _, step in sequence] for name, sequence in timed.items()},
        )
        for name, options in file.interlocks.items():
            checked.check_interlock(options, f"interlocks.{name}")
        checked.check_sequence(placed, "procedure")
        for name, sequence in timed.items():
            checked.check_sequence(sequence, f"schedules.{name}")
        checked.check_alarms()
        for one in instruments:
            valves = next(iter(one.switching.points.values())) if one.switching else {}
            owners = [one.name, *(valve.partition(".")[0] for valve in valves)]
            nodes.sole_owner(owners, f"instruments.{one.name}.switching")
    return checked


def _check_windows(placed: list[tuple[str, steps.Step]]) -> None:
    opened: dict[str, str] = {}
    for where, step in placed:
        if isinstance(step, steps.Open):
            if step.open in opened:
                raise InputError(f"{where}: the window {step.open!r} is open already.")
            opened[step.open] = where
        elif isinstance(step, steps.Close) and opened.pop(step.close, None) is None:
            raise InputError(
                f"{where}: no window {step.close!r} is open. {suggest(step.close, opened)}"
            )
    for name, where in opened.items():
        raise InputError(f"{where}: the window {name!r} is never closed.")
