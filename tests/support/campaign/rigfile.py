"""The rig's file as the operator has it now: its parts, their present names, and its text."""

import json
from dataclasses import dataclass, field, replace

from support.campaign import story
from support.campaign.story import CHANNELS, FLOW, HEATER, SAFE, SWITCHES, VALVE, device_of

_RANGES = {HEATER: (10, 80), FLOW: (0, 9)}
_DURATIONS = {"delay", "interval", "timeout", "dwell", "purge", "for", "stale_after", "safe_delay"}
_DURATIONS |= {"over", "every", "wait"}
_NUMBER = r"-?[0-9.]+"


@dataclass(frozen=True)
class RigFile:
    """Parts keep the names of the things on the bench. `names` has what the file calls them."""

    parts: tuple
    names: dict = field(default_factory=dict)

    def all(self, kind):
        return [one for one in self.parts if isinstance(one, kind)]

    @property
    def instruments(self):
        return {one.name: one for one in self.all(story.Instrument)}

    @property
    def outputs(self):
        return {one.path: one for one in self.all(story.Output)}

    def name(self, thing):
        """What the file calls an instrument or an interlock."""
        return self.names.get(thing, thing)

    def path(self, output):
        """What the file calls an output."""
        device, _, setting = output.partition(".")
        return f"{self.name(device)}.{self.names.get(output, setting)}"

    def guarded_by(self, interlock):
        named = interlock.outputs
        outputs = [o for o in self.outputs if named is None or {o, device_of(o)} & set(named)]
        own_valves = [VALVE] if interlock.sensor == "gas" and self.all(story.Switching) else []
        return [output for output in outputs if output not in own_valves]

    def patience(self, interlock):
        """Seconds without a reading after which the interlock trips."""
        period = self.instruments[interlock.sensor].interval
        if interlock.sensor == "gas" and self.all(story.Switching):
            period += story.DWELL + story.PURGE
        return interlock.stale_after or max(10, 3 * period)

    def renamed(self, thing):
        oven = self.instruments.get("oven")
        if thing == HEATER and oven and oven.driver == "watlow-f4":  # the driver names it
            return self
        now = self.names.get(thing, thing.rpartition(".")[2])
        return replace(self, names={**self.names, thing: f"new_{now}"})

    def without(self, thing):
        """The file with an interlock, an output or an instrument, and all that needs it, gone."""

        def gone(name):
            return isinstance(name, str) and thing in (name, device_of(name))

        def needs(one):
            if isinstance(one, story.Switching):
                return gone(VALVE) or gone("gas")
            return any(map(gone, [*vars(one).values(), *(getattr(one, "outputs", None) or ())]))

        return replace(self, parts=tuple(one for one in self.parts if not needs(one)))

    def text(self):
        top = {"timezone": "UTC", "alarms": {"delay": story.ALARM_DELAY, "disk_free_mb": 0}}
        if self.all(story.ResumeAfterCrash):
            top["after_crash"] = "resume"
        top["alarms"]["limits"] = {
            f"high_{one.sensor}": {"channel": self._channel(one.sensor), "above": story.HIGH}
            for one in self.all(story.Limit)
        }
        top["instruments"] = {self.name(n): self._table(i) for n, i in self.instruments.items()}
        top["interlocks"] = {self.name(i.name): self._lock(i) for i in self.all(story.Interlock)}
        top["procedure"] = [self._step(one) for one in self.all(story.Step)]
        for one in self.all(story.Schedule):
            top["schedules"] = {"routine": self._schedule(one)}
        return "\n".join(f"{key} = {_toml(value)}" for key, value in top.items())

    def _channel(self, sensor):
        return f"{self.name(sensor)}.{CHANNELS[sensor]}"

    def _table(self, one):
        own = [output for output in self.outputs.values() if device_of(output.path) == one.name]
        settings = {output.path: self.path(output.path).partition(".")[2] for output in own}
        table = {
            "driver": one.driver,
            "address": f"tcp://{host_of(one)}:502",
            "interval": one.interval,
            "timeout": one.timeout,
            "serial_number": "A1" if one.pinned and one.driver == "text" else None,
            "settings": {settings[output.path]: _limits(output) for output in own},
        }
        if one.name == "gas" and self.all(story.Switching):
            points = {"chamber": {self.path(VALVE): 1}, "room": {self.path(VALVE): 0}}
            table["switching"] = {"dwell": story.DWELL, "purge": story.PURGE, "points": points}
        if one.driver == "watlow-f4":
            return table
        return table | (_text if one.driver == "text" else _modbus)(one.name, settings)

    def _lock(self, one):
        outputs = one.outputs and [self.path(o) if "." in o else self.name(o) for o in one.outputs]
        return {
            "channel": self._channel(one.sensor),
            "above": story.HIGH if one.side == "above" else None,
            "below": story.LOW if one.side == "below" else None,
            "for": one.hold,
            "stale_after": one.stale_after,
            "outputs": outputs,
            "while": one.armed_by and self.path(one.armed_by),
        }

    def _step(self, one):
        match one.kind:
            case "set":
                return {"set": {self.path(one.target): one.value}}
            case "ramp":
                ramp = {"to": one.value, "over": one.seconds, "every": 4}
                return {"ramp": self.path(one.target), **ramp}
            case "wait":
                return {"wait": one.seconds}
            case "fail":
                never = {"above": 1e6, "timeout": one.seconds}
                return {"wait_until": self._channel(one.target), **never}
        return {one.kind: {"ask": "Load the sample."}.get(one.kind, "filter")}

    def _schedule(self, one):
        on, off = ({"set": {self.path(one.output): v}} for v in (one.value, SAFE[one.output]))
        return {"every": one.every, "steps": [on, {"wait": one.seconds}, off]}


def host_of(instrument):
    on_gateway = instrument.shared and instrument.driver == "modbus"
    return f"{'gateway' if on_gateway else 'line' + str(unit_of(instrument.name))}.invalid"


def unit_of(device):
    return 1 + ["oven", "mfc", "relays", "probe", "gas"].index(device)


def _limits(output):
    lowest, highest = _RANGES.get(output.path, (None, None))
    limits = {"minimum": lowest, "maximum": highest, "safe": SAFE[output.path]}
    return limits | {"initial": output.initial, "safe_delay": output.safe_delay or None}


def _modbus(device, settings):
    table = {"protocol": "tcp", "unit": unit_of(device)}
    if device == "relays":
        coils = {name: SWITCHES.index(output) for output, name in settings.items()}
        return table | {"coils": coils, "discrete_inputs": {"door": 0}}
    number = {"type": "int16", "scale": 0.1, "units": "1"}
    sensor = {"address": 0, "table": "input", "maximum": 500, "status": {"address": 5}}
    registers = {CHANNELS[device]: sensor | number}
    registers |= {name: {"address": 10, "writable": True, **number} for name in settings.values()}
    return table | {"registers": registers}


def _text(device, settings):
    read_back = {"query": "SP?", "pattern": f"SP=(?P<value>{_NUMBER})"}
    output = {"command": "SP {value:.1f}", "pattern": "OK", "read_back": read_back}
    return {
        "query": "T?",
        "pattern": f"T=(?P<{CHANNELS[device]}>{_NUMBER})",
        "channels": {CHANNELS[device]: {"units": "1", "maximum": 500}},
        "identity": {"query": "ID?", "pattern": "(?P<model>[A-Z]+),(?P<serial_number>.+)"},
        "refusal": "ERR",
        "outputs": dict.fromkeys(settings.values(), output),
    }


def _toml(value, key=None):
    if key in _DURATIONS:
        return f'"{value}s"'
    if isinstance(value, dict):
        pairs = (f'"{k}" = {_toml(v, k)}' for k, v in value.items() if v is not None)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)
