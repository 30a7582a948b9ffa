"""Watlow F4 and F4T chamber controllers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated

import pydantic

import daq
from daq import Channel, Flag, Identity, ProtocolError
from daq.modbus import INT16, Number, Protocol, WordOrder
from daq_drivers import watlow_health
from daq_drivers.degrees import Scale
from daq_drivers.watlow_base import QUANTITIES, Address, LoopReading, Watlow, WatlowOptions


def _error_channels(loops: Iterable[int]) -> list[Channel]:
    return [Channel(f"{QUANTITIES[loop]}_error", "1", "the input's error code") for loop in loops]


class WatlowF4(Watlow):
    """Watlow F4 chamber controller."""

    class Options(WatlowOptions):
        pass

    model = "Watlow F4"
    off_on = (0, 1)
    number = INT16
    _PROFILE, _ACTIVE = 200, (2, 3)

    def __init__(self, link: daq.Link, options: Options, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        state = Channel("profile_state", "1", "2 while a profile runs, 3 while it is held")
        errors = _error_channels(self.loops if options.check_input_errors else ())
        self.channels = [*self.channels, state, *errors]

    def set_point_register(self, loop: int) -> int:
        return (300, 319)[loop]

    def event_register(self, event: int) -> int:
        return 2000 + 10 * (event - 1)

    def stated_scale(self, loop: int) -> Scale | None:
        return None

    async def ask_scale(self, loop: int) -> Scale:
        fahrenheit = loop == 0 and await self.in_fahrenheit(901, {0: "F", 1: "C"})
        (decimals,) = await self.modbus.read(606 + 10 * loop)
        if decimals > 3:
            raise ProtocolError(f"input {loop + 1} has {decimals} decimals. Is this an F4?")
        return Scale(decimals, fahrenheit)

    async def override(self, loop: int) -> str | None:
        state = await self.modbus.read_optional(self._PROFILE)
        return "a profile" if state in self._ACTIVE else None

    async def read_loops(self) -> tuple[list[LoopReading], dict[str, int | None]]:
        state = await self.modbus.read_optional(self._PROFILE)
        loops, status = [], {"profile_state": state}
        for loop in self.loops:
            working = 4122 + loop if state in self._ACTIVE else self.set_point_register(loop)
            value = await self.modbus.read_measurement(100 + 4 * loop, INT16)
            health = Flag.HEALTH_UNKNOWN
            if self.options.check_input_errors and value is not None:
                stated = self.options.stated_error_register(loop)
                code = await self.modbus.read_optional(101 + 4 * loop if stated is None else stated)
                status[f"{QUANTITIES[loop]}_error"] = code
                if code is not None:
                    health = watlow_health.FAILED if code else Flag.NONE
            loops.append(LoopReading(value, await self.modbus.read_number(working, INT16), health))
        return loops, status


@dataclass
class _ProvenRegisters:
    """Error registers that have said "no error", and so are what they were taken for."""

    addresses: set[int] = field(default_factory=set)


class WatlowF4T(Watlow):
    """Watlow F4T chamber controller, with data map 1."""

    class Options(WatlowOptions):
        protocol: Protocol = "tcp"
        word_order: WordOrder = "low-first"
        temperature_register: Address = 2820
        humidity_register: Address = 2980
        cascade: bool = False
        alarms: list[Annotated[int, pydantic.Field(ge=1, le=14)]] = pydantic.Field([1])
        limits: list[Annotated[int, pydantic.Field(ge=1, le=6)]] | None = None
        """The limit controllers to watch. If this is left out, all that answer are watched."""

        @pydantic.field_validator("events")
        @classmethod
        def _known(cls, events: dict[str, int]) -> dict[str, int]:
            if 8 in events.values():
                raise ValueError("the event outputs are 1 to 7")
            return events

        @pydantic.model_validator(mode="after")
        def _cascade_names_its_sensor(self) -> "WatlowF4T.Options":
            if self.cascade and "temperature_register" not in self.model_fields_set:
                raise ValueError("cascade needs temperature_register: 4180 (part) or 4182 (air)")
            return self

    options: Options
    model = "Watlow F4T"
    off_on = (62, 63)
    _INPUT_MODULES = range(27586, 65533)

    def __init__(self, link: daq.Link, options: Options, clock: daq.Clock) -> None:
        self.number = Number("float32", options.word_order)
        super().__init__(link, options, clock)
        self._measured = (options.temperature_register, options.humidity_register)
        self._limits = watlow_health.Limits(self.modbus, options.limits)
        self._proven = self.carried_over(_ProvenRegisters).addresses
        self.channels = [
            *self.channels,
            *(Channel(f"alarm_{n}", "1", f"state code of alarm {n}") for n in options.alarms),
            *_error_channels(n for n in self.loops if self._error_register(n) is not None),
            Channel("tripped_limit", "1", "number of the first limit that has tripped, or 0"),
        ]

    def set_point_register(self, loop: int) -> int:
        return 4042 if self.options.cascade and loop == 0 else 2782 + 160 * loop

    def event_register(self, event: int) -> int:
        return (16594, 16596, 16598, 16600, 16822, 16824, 16826)[event - 1]

    def _error_register(self, loop: int) -> int | None:
        """Unless it is stated: that of an input module follows its value, as on the EZ-ZONE."""
        if not self.options.check_input_errors:
            return None
        stated, measured = self.options.stated_error_register(loop), self._measured[loop]
        return measured + 2 if stated is None and measured in self._INPUT_MODULES else stated

    def stated_scale(self, loop: int) -> Scale | None:
        if loop == 1:
            return Scale()
        return Scale(0, self.options.degrees == "F") if self.options.degrees else None

    async def ask_scale(self, loop: int) -> Scale:
        # Each link has a unit of its own, which need not be that of the display.
        register = 6730 if self.options.protocol == "tcp" else 14080
        return Scale(0, loop == 0 and await self.in_fahrenheit(register, {15: "C", 30: "F"}))

    async def identify(self) -> Identity:
        identity = await super().identify()
        # With its words swapped, a float is nearly always tiny or huge.
        register = self.set_point_register(0)
        raw = await self.modbus.read_number(register, self.number)
        self.seen.doubt = ""
        if raw and not 1e-6 < abs(raw) < 1e4:
            self.seen.doubt = (
                f"register {register} reads {raw:g}. Check word_order, and that the controller "
                "uses data map 1."
            )
            raise ProtocolError(self.seen.doubt)
        if not raw:  # zero is the same in either order. A broken sensor may be huge, but not tiny.
            measured = await self.modbus.read_measurement(self._measured[0], self.number)
            if measured and abs(measured) < 1e-9:
                raise ProtocolError(f"its temperature reads {measured:g}. Check word_order.")
        return identity

    async def override(self, loop: int) -> str | None:
        if await self.modbus.read_optional(16568) in (146, 149):
            return "a profile"
        if self.options.cascade and loop == 0:  # where it keeps its mode is not known
            return None
        mode = await self.modbus.read_optional(2814 + 160 * loop)
        return "manual control" if mode == 54 else None

    async def read_loops(self) -> tuple[list[LoopReading], dict[str, int | None]]:
        options, inputs = self.options, []
        status: dict[str, int | None] = {}
        for loop in self.loops:
            value = await self.modbus.read_measurement(self._measured[loop], self.number)
            health = Flag.HEALTH_UNKNOWN
            if value is not None and (register := self._error_register(loop)) is not None:
                status[f"{QUANTITIES[loop]}_error"], health = await self._read_error(loop, register)
            working = 4042 if options.cascade and loop == 0 else 2810 + 160 * loop
            inputs.append((value, await self.modbus.read_number(working, self.number), health))
        common = await watlow_health.device_health(self.modbus)
        for alarm in options.alarms:
            status[f"alarm_{alarm}"], flags = await watlow_health.read_alarm(
                self.modbus, alarm, relied_on="alarms" in options.model_fields_set
            )
            common |= flags
        tripped, flags = await self._limits.read()
        status["tripped_limit"] = tripped
        loops = []
        for value, set_point, health in inputs:
            # A failed sensor trips a limit, so only the input's own word can clear it.
            suspect = Flag.INVALID if tripped and health else Flag.NONE
            loops.append(LoopReading(value, set_point, health | common | flags | suspect))
        return loops, status

    async def _read_error(self, loop: int, register: int) -> tuple[int | None, Flag]:
        code = await self.modbus.read_optional(register)
        if code == watlow_health.NO_ERROR:
            self._proven.add(register)
        trusted = register in self._proven or self.options.stated_error_register(loop) is not None
        return code, watlow_health.input_health(code, trusted=trusted)
