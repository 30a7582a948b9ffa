"""Watlow F4 and F4T chamber controllers: loop 1 is temperature, and loop 2 humidity."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar

import pydantic

import daq
from daq import Channel, Driver, Flag, Identity, ProtocolError, RefusedError, Sample, Setting
from daq.links.modbus import INT16, Modbus, ModbusOptions, Number, Protocol, WordOrder, modbus_line
from daq_drivers.degrees import Degrees, Scale, possible

_LOOPS = (("temperature", "degC"), ("humidity", "%"))
_SETTINGS = (("temperature_c", -200.0, 1000.0), ("humidity_percent", 0.0, 100.0))
_LOOP_OF = {name: loop for loop, (name, _, _) in enumerate(_SETTINGS)}
_Address = Annotated[int, pydantic.Field(ge=0, le=65534)]


class _Options(ModbusOptions):
    humidity: bool = False
    events: dict[daq.ChannelName, Annotated[int, pydantic.Field(ge=1, le=8)]] = pydantic.Field(
        default_factory=dict
    )
    degrees: Degrees | None = None
    """In the place of the controller's unit register."""

    @pydantic.field_validator("events")
    @classmethod
    def _distinct(cls, events: dict[str, int]) -> dict[str, int]:
        if len(set(events.values())) < len(events):
            raise ValueError("an event output has two names")
        if taken := sorted(set(events) & set(_LOOP_OF)):
            raise ValueError(f"{taken[0]} is the name of a set point")
        return events


class _Watlow(Driver):
    """What the models share. Loops count from 0 here."""

    options: _Options
    interval = 10.0
    model: ClassVar[str]
    off_on: ClassVar[tuple[int, int]]
    number: Number

    def __init__(self, link: daq.Link, options: _Options, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        self.modbus = Modbus(link, options)
        self.loops = range(1 + options.humidity)
        self.scales: list[Scale] = []
        self.channels = [
            Channel(name + suffix, units)
            for name, units in _LOOPS[: len(self.loops)]
            for suffix in ("", "_set_point")
        ] + [Channel(name, "1", f"event output {n}") for name, n in options.events.items()]
        self._declare([0.0 for _ in self.loops])

    @classmethod
    def line_for(cls, options: _Options) -> daq.LineSettings:
        return modbus_line(options.protocol)

    @abstractmethod
    async def read_scales(self) -> list[Scale]:
        """The scale of each loop."""

    @abstractmethod
    async def read_loops(self) -> tuple[list[tuple[float, float]], dict[str, int | None], Flag]:
        """Each loop's raw value and working set point; the status channels, and their flags."""

    @abstractmethod
    async def override(self, loop: int) -> str | None:
        """What keeps a loop from following its set point, if anything does."""

    @abstractmethod
    def set_point_register(self, loop: int) -> int:
        """Where a loop's set point is written."""

    @abstractmethod
    def event_register(self, event: int) -> int:
        """Where an event output is switched."""

    def _declare(self, tolerances: list[float]) -> None:
        self.settings = [
            Setting(*setting, tolerance)
            for setting, tolerance in zip(_SETTINGS, tolerances, strict=False)
        ] + [Setting(name, 0, 1, switch=True) for name in self.options.events]

    async def in_fahrenheit(self, register: int, codes: dict[int, Degrees]) -> bool:
        """The unit that the rig's file states, or else the one in `register`."""
        if self.options.degrees:
            return self.options.degrees == "F"
        code = await self.modbus.read_optional(register)
        if code not in codes:
            raise ProtocolError(
                f"the unit register {register} {'is missing' if code is None else f'holds {code}'}"
                f'. If this is a {self.model}, state degrees = "C" or "F".'
            )
        return codes[code] == "F"

    async def identify(self) -> Identity:
        self.scales = await self.read_scales()
        whole = self.number.type != "float32"
        self._declare([scale.step / 2 if whole else 0.005 for scale in self.scales])
        self.attributes = {"device_degrees": "F" if self.scales[0].fahrenheit else "C"}
        if whole:
            self.attributes = {**self.attributes, "decimals": self.scales[0].decimals}
        return Identity(self.model)

    async def _check_scales(self) -> None:
        # One key press changes the unit, and nothing in the values would show it.
        if await self.read_scales() != self.scales:
            raise ProtocolError("its temperature unit or decimal places were changed at the panel")

    async def read(self) -> Sample:
        loops, status, health = await self.read_loops()
        values: dict[str, float | None] = dict(status)
        flags: dict[str, int] = {}
        for (name, _), scale, (raw, set_point) in zip(_LOOPS, self.scales, loops, strict=False):
            values[name], values[f"{name}_set_point"] = scale.value(raw), scale.value(set_point)
            flags[name] = health | _range_flags(name, raw, scale)
            flags[f"{name}_set_point"] = _range_flags(name, set_point, scale)
        for name in self.options.events:
            values[name] = await self.read_back(name)
        await self._check_scales()
        return Sample(values, channel_flags=flags)

    async def write(self, setting: str, value: float) -> None:
        if setting in self.options.events:
            register = self.event_register(self.options.events[setting])
            await self.modbus.write(register, [self.off_on[bool(value)]])
            return
        await self._check_scales()
        loop = _LOOP_OF[setting]
        words = self.number.encode(self.scales[loop].raw(value))
        await self.modbus.write(self.set_point_register(loop), words)
        # Asked afterwards, so that a safe value is in place when the override ends.
        if override := await self.override(loop):
            raise RefusedError(f"{override} overrides {setting}. End it at the controller.")

    async def read_back(self, setting: str) -> float:
        if setting in self.options.events:
            (state,) = await self.modbus.read(self.event_register(self.options.events[setting]))
            if state not in self.off_on:
                raise ProtocolError(f"the event output {setting} is neither off nor on: {state}")
            return self.off_on.index(state)
        loop = _LOOP_OF[setting]
        if await self.override(loop):  # the register may hold a safe value that is not in force
            return math.nan
        raw = await self.modbus.read_number(self.set_point_register(loop), self.number)
        return self.scales[loop].value(raw)


def _range_flags(quantity: str, raw: float, scale: Scale) -> Flag:
    value, void = scale.value(raw), Flag.INVALID | Flag.OUT_OF_RANGE
    if raw in (-32768, 32767):  # the ends of a register are no measurement
        return void
    if quantity == "temperature":
        return Flag.NONE if possible(value) else void
    return Flag.NONE if 0 <= value <= 100 else Flag.OUT_OF_RANGE if -10 <= value <= 110 else void


class WatlowF4(_Watlow):
    """Watlow F4 chamber controller."""

    class Options(_Options):
        pass

    model = "Watlow F4"
    off_on = (0, 1)
    number = INT16
    _PROFILE, _ACTIVE = 200, (2, 3)

    def __init__(self, link: daq.Link, options: Options, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        state = Channel("profile_state", "1", "2 while a profile runs, 3 while it is held")
        self.channels = [*self.channels, state]

    def set_point_register(self, loop: int) -> int:
        return (300, 319)[loop]

    def event_register(self, event: int) -> int:
        return 2000 + 10 * (event - 1)

    async def read_scales(self) -> list[Scale]:
        fahrenheit = await self.in_fahrenheit(901, {0: "F", 1: "C"})
        scales = []
        for loop in self.loops:
            (decimals,) = await self.modbus.read(606 + 10 * loop)
            if decimals > 3:
                raise ProtocolError(f"input {loop + 1} has {decimals} decimals. Is this an F4?")
            scales.append(Scale(decimals, fahrenheit and loop == 0))
        return scales

    async def override(self, loop: int) -> str | None:
        state = await self.modbus.read_optional(self._PROFILE)
        return "a profile" if state in self._ACTIVE else None

    async def read_loops(self) -> tuple[list[tuple[float, float]], dict[str, int | None], Flag]:
        state = await self.modbus.read_optional(self._PROFILE)
        loops = []
        for loop in self.loops:
            working = 4122 + loop if state in self._ACTIVE else self.set_point_register(loop)
            value = await self.modbus.read_number(100 + 4 * loop, INT16)
            loops.append((value, await self.modbus.read_number(working, INT16)))
        return loops, {"profile_state": state}, Flag.NONE


class WatlowF4T(_Watlow):
    """Watlow F4T chamber controller, with data map 1."""

    class Options(_Options):
        protocol: Protocol = "tcp"
        word_order: WordOrder = "low-first"
        temperature_register: _Address = 2820
        humidity_register: _Address = 2980
        cascade: bool = False
        alarms: list[Annotated[int, pydantic.Field(ge=1, le=14)]] = pydantic.Field([1])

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
    _NO_ALARM = (61, 88, 12)

    def __init__(self, link: daq.Link, options: Options, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        self.number = Number("float32", options.word_order)
        states = [Channel(f"alarm_{n}", "1", f"state code of alarm {n}") for n in options.alarms]
        self.channels = [*self.channels, *states]

    def set_point_register(self, loop: int) -> int:
        return 4042 if self.options.cascade and loop == 0 else 2782 + 160 * loop

    def event_register(self, event: int) -> int:
        return (16594, 16596, 16598, 16600, 16822, 16824, 16826)[event - 1]

    async def read_scales(self) -> list[Scale]:
        # Each link has a unit of its own, which need not be that of the display.
        register = 6730 if self.options.protocol == "tcp" else 14080
        fahrenheit = await self.in_fahrenheit(register, {15: "C", 30: "F"})
        return [Scale(0, fahrenheit and loop == 0) for loop in self.loops]

    async def identify(self) -> Identity:
        identity = await super().identify()
        # With its words swapped, a float is nearly always tiny or huge.
        for register in (self.set_point_register(0), self.options.temperature_register):
            raw = await self.modbus.read_number(register, self.number)
            sensor = register == self.options.temperature_register  # a broken one may be huge
            if 0 < abs(raw) < 1e-9 or not (sensor or abs(raw) < 1e4):
                raise ProtocolError(
                    f"register {register} reads {raw:g}. Check word_order, and that the "
                    "controller uses data map 1."
                )
        return identity

    async def override(self, loop: int) -> str | None:
        if await self.modbus.read_optional(16568) in (146, 149):
            return "a profile"
        if self.options.cascade and loop == 0:  # where it keeps its mode is not known
            return None
        mode = await self.modbus.read_optional(2814 + 160 * loop)
        return "manual control" if mode == 54 else None

    async def read_loops(self) -> tuple[list[tuple[float, float]], dict[str, int | None], Flag]:
        options, loops = self.options, []
        for loop in self.loops:
            measured = (options.temperature_register, options.humidity_register)[loop]
            working = 4042 if options.cascade and loop == 0 else 2810 + 160 * loop
            value = await self.modbus.read_number(measured, self.number)
            loops.append((value, await self.modbus.read_number(working, self.number)))
        states, health = {}, Flag.NONE
        for alarm in options.alarms:
            state = await self.modbus.read_optional(1356 + 100 * (alarm - 1))
            states[f"alarm_{alarm}"] = state
            if state not in self._NO_ALARM:
                health |= Flag.HEALTH_UNKNOWN if state is None else Flag.INSTRUMENT_FAULT
        return loops, states, health
