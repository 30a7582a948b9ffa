"""An interlock judges one channel: whether its outputs may be turned on, and when it trips."""

import enum
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, NoReturn, Self

import pydantic

from daq.control.ports import NotReadyError, Sensors, is_about
from daq.core.clock import Clock
from daq.core.flags import Flag, flag_names
from daq.core.options import ChannelPath, Duration, Name, Options, PositiveDuration
from daq.core.reading import Reading
from daq.core.times import format_duration, micros

_SHORTEST_DEFAULT_SILENCE = 10.0
_WHILE_SILENT = 1.0  # s between looks at whether it has been armed meanwhile


class InterlockOptions(Options):
    """`[interlocks.NAME]`. Without a threshold, it watches only that the sensor works."""

    channel: ChannelPath
    above: float | None = None
    below: float | None = None
    hold: Duration = pydantic.Field(0.0, alias="for")
    """How long the readings must be bad without a break."""
    stale_after: PositiveDuration | None = None
    trip_on: Literal["invalid", "warning"] = "invalid"
    point: Name = "chamber"
    outputs: list[str] | None = pydantic.Field(None, min_length=1)
    """Instruments, or single settings as "instrument.setting". Default: all."""
    armed_by: ChannelPath | None = pydantic.Field(None, alias="while")
    """A setting. The interlock is armed only while that is not safe."""

    @pydantic.model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError("it trips above `above` and below `below`, so below must be the lower")
        return self

    def sets_channel(self, path: str) -> bool:
        """Whether a setting is the channel's set point, as `mfc.flow_l_min` is for `mfc.flow`."""
        return path == self.channel or path.startswith(f"{self.channel}_")

    def describe(self) -> str:
        """When it trips."""
        limits = (("above", self.above), ("below", self.below))
        beyond = [f"{word} {limit:g}" for word, limit in limits if limit is not None]
        bad = " or ".join([*beyond, "flagged" if self.trip_on == "warning" else "invalid"])
        held = f" for {format_duration(self.hold)}" if self.hold else ""
        armed = f", while {self.armed_by} is not safe" if self.armed_by else ""
        remark = "" if beyond else " (it has no threshold)"
        return f"{self.channel} is {bad}{held}, or silent{armed}{remark}"


class Cause(enum.Enum):
    """What is wrong with a channel."""

    SILENT = enum.auto()
    INVALID = enum.auto()
    ABOVE = enum.auto()
    BELOW = enum.auto()


class Fault(NamedTuple):
    """A cause, with its sentence."""

    cause: Cause
    text: str

    @property
    def beyond_limit(self) -> bool:
        """Whether the reading itself is fresh and valid."""
        return self.cause in (Cause.ABOVE, Cause.BELOW)


class Interlock:
    """Watches one channel, in the task that reads it. The latch is in the intent, not here.

    `is_down` tells whether the sensor's instrument is lost, and `is_on` whether an output is away
    from its safe value. `changed` is called when the kind of fault changes, and `trip` each time
    that the fault has lasted too long.
    """

    def __init__(
        self,
        name: str,
        options: InterlockOptions,
        outputs: Sequence[str],
        sensors: Sensors,
        clock: Clock,
        is_down: Callable[[], bool],
        is_on: Callable[[str], bool],
        changed: Callable[["Interlock"], None],
        trip: Callable[["Interlock", Fault], None],
    ) -> None:
        self.name = name
        self.options = options
        self.outputs = list(outputs)
        self.fault: Fault | None = Fault(
            Cause.SILENT, f"{options.channel} has given no reading yet"
        )
        self._clock = clock
        self._is_down = is_down
        self._is_on = is_on
        self._changed = changed
        self._trip = trip
        stream, _, self._channel = options.channel.partition(".")
        usual = max(3 * sensors.period(stream), _SHORTEST_DEFAULT_SILENCE)
        self._patience = options.stale_after or usual
        self._heard = clock.monotonic()
        self._bad_since: int | None = None
        sensors.subscribe(stream, self._receive)

    @property
    def armed(self) -> bool:
        """Whether a fault trips it."""
        return self.options.armed_by is None or self._is_on(self.options.armed_by)

    def objection(self, path: str, *, unasked: bool = False) -> NotReadyError | None:
        """Why an output cannot be given a value that is not safe now.

        A lost value that is set again `unasked` must not add to a reading that is too high.
        """
        fault = self.fault
        if self._is_down():
            fault = Fault(Cause.SILENT, f"the instrument of {self.options.channel} is down")
        if fault is None:
            return None
        # Any other output may be what brings the value back, so for it a valid reading is enough.
        arms = path == self.options.armed_by
        may_help = fault.beyond_limit and not (unasked and fault.cause is Cause.ABOVE)
        if not arms and (may_help or path not in self.outputs or not self.armed):
            return None
        text = f"the interlock {self.name} is not satisfied: {fault.text}."
        patience = self._patience + self.options.hold
        return NotReadyError(text, patience, beyond_limit=fault.beyond_limit)

    async def watch_for_silence(self) -> NoReturn:
        """Trip when no reading comes, for whatever reason."""
        while True:
            heard = self._heard
            await self._clock.sleep_until(heard + micros(self._patience))
            while self._heard == heard:
                silence = format_duration(self._patience)
                fault = Fault(Cause.SILENT, f"{self.options.channel} gave no reading for {silence}")
                self._note(fault)
                if self.armed:
                    self._trip(self, fault)
                await self._clock.sleep(min(self._patience, _WHILE_SILENT))

    def _receive(self, reading: Reading) -> None:
        if not is_about(reading, self._channel, self.options.point):
            return
        self._heard = now = self._clock.monotonic()
        self._note(fault := self._judge(reading))
        if fault is None or not self.armed:
            self._bad_since = None
            return
        self._bad_since = now if self._bad_since is None else self._bad_since
        if now - self._bad_since >= micros(self.options.hold):
            self._trip(self, fault)

    def _note(self, fault: Fault | None) -> None:
        before, self.fault = self.fault, fault
        if (before and before.cause) != (fault and fault.cause):
            self._changed(self)

    def _judge(self, reading: Reading) -> Fault | None:
        options, value = self.options, reading.values.get(self._channel)
        flags, channel = reading.flags.get(self._channel, 0), options.channel
        if not isinstance(value, float):
            return Fault(Cause.INVALID, f"there is no channel {channel}")
        if flags & Flag.INVALID or (flags and options.trip_on == "warning"):
            return Fault(Cause.INVALID, f"{channel} is flagged {', '.join(flag_names(flags))}")
        if options.above is not None and value > options.above:
            return Fault(Cause.ABOVE, f"{channel} is {value:.4g}, above {options.above:g}")
        if options.below is not None and value < options.below:
            return Fault(Cause.BELOW, f"{channel} is {value:.4g}, below {options.below:g}")
        return None
