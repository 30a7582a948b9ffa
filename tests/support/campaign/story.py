"""A scenario as plain data: the parts of a rig, and what happens to it."""

from dataclasses import dataclass, fields

HEATER, FLOW = "oven.temperature_c", "mfc.flow_l_min"
LAMP, PUMP, VALVE = "relays.lamp", "relays.pump", "relays.valve"
SAFE = {HEATER: 20, FLOW: 0, LAMP: 0, PUMP: 0, VALVE: 0}
SWITCHES = (LAMP, PUMP, VALVE)
CHANNELS = {"oven": "temperature", "mfc": "flow", "probe": "air", "gas": "ppm"}
HIGH, LOW = 90, 1
"""The thresholds of every `above` and every `below`."""
DWELL, PURGE, ALARM_DELAY = 6, 1, 10
SAFE_WITHIN = 3
"""The seconds of S1, beside one time-out."""


def same(found, value):
    """Whether two values differ by no more than an instrument's rounding."""
    return abs(found - value) <= 0.11


def device_of(output):
    return output.partition(".")[0]


@dataclass(frozen=True, repr=False)
class Part:
    def __repr__(self):
        """Python that makes the part, without the defaults."""
        given = [(f.name, getattr(self, f.name), f.default) for f in fields(self)]
        shown, skipped = [], False
        for name, value, default in given:
            if value == default:
                skipped = True
            else:
                shown.append(f"{name}={value!r}" if skipped else repr(value))
        return f"{type(self).__name__}({', '.join(shown)})"


part = dataclass(frozen=True, repr=False)


@part
class Instrument(Part):
    name: str
    driver: str = "modbus"
    interval: float = 3
    timeout: float = 1
    latency: float = 0
    pinned: bool = False
    """The file gives its serial number."""
    shared: bool = False
    """It hangs on the gateway, with any other that does."""
    fahrenheit: bool = False


@part
class Output(Part):
    path: str
    initial: float | None = None
    safe_delay: float = 0


@part
class Interlock(Part):
    name: str
    sensor: str
    side: str | None = None
    hold: float = 0
    outputs: tuple | None = None
    armed_by: str | None = None
    stale_after: float | None = None


@part
class Step(Part):
    kind: str
    target: str | None = None
    value: float | None = None
    seconds: float = 0


@part
class Schedule(Part):
    """Every so often: set the output, wait, and set its safe value."""

    output: str
    value: float
    every: float = 15
    seconds: float = 5


@part
class Limit(Part):
    sensor: str


@part
class Switching(Part):
    """The analyser `gas` samples the chamber while VALVE is open, and the room while it is shut."""


@part
class ResumeAfterCrash(Part):
    pass


@part
class Act(Part):
    after: float
    """Seconds since the act before."""
    verb: str
    target: str | None = None
    value: float | None = None


@dataclass(frozen=True)
class Story:
    """The run starts at 0 s. An edit of the file takes effect at the next start."""

    parts: tuple
    acts: tuple = ()

    def __str__(self):
        lines = ["Story(", "    (", *(f"        {one!r}," for one in self.parts), "    ),", "    ("]
        now = 0
        for act in self.acts:
            now += act.after
            lines.append(f"        {act!r},  # at {now:g} s")
        return "\n".join([*lines, "    ),", ")"])
