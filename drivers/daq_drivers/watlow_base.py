"""What the Watlow controllers share: loop 1 is temperature, and loop 2 humidity."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple

import pydantic

import daq
from daq import Channel, Driver, Flag, Identity, ProtocolError, RefusedError, Sample, Setting
from daq.modbus import Modbus, ModbusOptions, Number, modbus_line
from daq_drivers.degrees import Degrees, Scale, possible
from daq_drivers.learnt import parse_learnt

QUANTITIES = ("temperature", "humidity")
_UNITS = ("degC", "%")
_SETTINGS = (("temperature_c", -200.0, 1000.0), ("humidity_percent", 0.0, 100.0))
_LOOP_OF = {name: loop for loop, (name, _, _) in enumerate(_SETTINGS)}
Address = Annotated[int, pydantic.Field(ge=0, le=65534)]


class WatlowOptions(ModbusOptions):
    """The keys of both models."""

    humidity: bool = False
    events: dict[daq.ChannelName, Annotated[int, pydantic.Field(ge=1, le=8)]] = pydantic.Field(
        default_factory=dict
    )
    degrees: Degrees | None = None
    """In the place of the controller's unit register."""
    temperature_error_register: Address | None = None
    humidity_error_register: Address | None = None
    """Where the inputs report their errors, in the place of the model's usual registers."""
    check_input_errors: bool = True

    @pydantic.field_validator("events")
    @classmethod
    def _distinct(cls, events: dict[str, int]) -> dict[str, int]:
        if len(set(events.values())) < len(events):
            raise ValueError("an event output has two names")
        if taken := sorted(set(events) & set(_LOOP_OF)):
            raise ValueError(f"{taken[0]} is the name of a set point")
        return events

    def stated_error_register(self, loop: int) -> int | None:
        """The error register that the rig's file gives for a loop's input."""
        return (self.temperature_error_register, self.humidity_error_register)[loop]


class LoopReading(NamedTuple):
    """A loop's raw numbers. `value` is None if the controller says that it has failed."""

    value: float | None
    set_point: float
    health: Flag


class _Learnt(daq.Options):
    model: str
    unit: int
    degrees: Degrees
    decimals: list[Annotated[int, pydantic.Field(ge=0, le=3)]]


@dataclass
class _Seen:
    """What the controller last said of its numbers. It is newer than anything recalled."""

    scales: dict[int, Scale] = field(default_factory=dict)
    doubt: str = ""
    """Why no set point can be encoded."""


class Watlow(Driver):
    """A Watlow chamber controller. Loops count from 0 here."""

    options: WatlowOptions
    interval = 10.0
    model: ClassVar[str]
    off_on: ClassVar[tuple[int, int]]
    number: Number

    def __init__(self, link: daq.Link, options: WatlowOptions, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        self.modbus = Modbus(link, options)
        self.loops = range(1 + options.humidity)
        self.seen = self.carried_over(_Seen)
        self._identified: list[Scale] = []
        self._recalled: dict[int, Scale] = {}
        self._checked: set[int] = set()
        """The loops whose scale has been read since the last safe value was sent."""
        self.channels = [
            Channel(QUANTITIES[loop] + suffix, _UNITS[loop])
            for loop in self.loops
            for suffix in ("", "_set_point")
        ] + [Channel(name, "1", f"event output {n}") for name, n in options.events.items()]
        self._declare()

    @classmethod
    def line_for(cls, options: WatlowOptions) -> daq.LineSettings:
        return modbus_line(options.protocol)

    @abstractmethod
    def stated_scale(self, loop: int) -> Scale | None:
        """A loop's scale, if it is known without asking."""

    @abstractmethod
    async def ask_scale(self, loop: int) -> Scale:
        """Ask the controller for a loop's scale."""

    @abstractmethod
    async def read_loops(self) -> tuple[list[LoopReading], dict[str, int | None]]:
        """Each loop's numbers, and the status channels."""

    @abstractmethod
    async def override(self, loop: int) -> str | None:
        """What keeps a loop from following its set point, if anything does."""

    @abstractmethod
    def set_point_register(self, loop: int) -> int:
        """Where a loop's set point is written."""

    @abstractmethod
    def event_register(self, event: int) -> int:
        """Where an event output is switched."""

    def _scale(self, loop: int) -> Scale | None:
        return self.seen.scales.get(loop) or self.stated_scale(loop) or self._recalled.get(loop)

    def _declare(self) -> None:
        settings = []
        for loop in self.loops:
            scale, tolerance = self._scale(loop), 0.005
            if scale and self.number.type != "float32":
                tolerance = scale.step / 2
            settings.append(Setting(*_SETTINGS[loop], tolerance))
        events = [Setting(name, 0, 1, switch=True) for name in self.options.events]
        self.settings = settings + events

    async def _learn_scale(self, loop: int) -> Scale:
        self.seen.scales[loop] = scale = await self.ask_scale(loop)
        self._checked.add(loop)
        self._declare()
        return scale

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
        self._identified = [await self._learn_scale(loop) for loop in self.loops]
        self.attributes = {"device_degrees": self._identified[0].degrees}
        if self.number.type != "float32":
            self.attributes = {**self.attributes, "decimals": self._identified[0].decimals}
        return Identity(self.model)

    def learnt(self) -> dict[str, Any] | None:
        scales = [scale for loop in self.loops if (scale := self._scale(loop))]
        if len(scales) < len(self.loops) or self.seen.doubt:
            return None
        return _Learnt(
            model=self.model,
            unit=self.options.unit,
            degrees=scales[0].degrees,
            decimals=[scale.decimals for scale in scales],
        ).model_dump()

    def recall(self, learnt: Mapping[str, Any]) -> None:
        known = parse_learnt(_Learnt, learnt)
        if known is None or (known.model, known.unit) != (self.model, self.options.unit):
            return
        fahrenheit = (self.options.degrees or known.degrees) == "F"
        self._recalled = {
            loop: Scale(decimals, fahrenheit and loop == 0)
            for loop, decimals in enumerate(known.decimals)
        }
        self._declare()

    async def _check_scales(self) -> None:
        # One key press changes the unit, and nothing in the values would show it.
        scales = [await self._learn_scale(loop) for loop in self.loops]
        if self._identified and scales != self._identified:
            raise ProtocolError("its temperature unit or decimal places were changed at the panel")

    async def read(self) -> Sample:
        loops, status = await self.read_loops()
        values: dict[str, float | None] = dict(status)
        flags: dict[str, int] = {}
        for name, scale, loop in zip(QUANTITIES, self._identified, loops, strict=False):
            values[f"{name}_set_point"] = scale.value(loop.set_point)
            flags[f"{name}_set_point"] = _range_flags(name, loop.set_point, scale)
            if loop.value is None:
                flags[name] = Flag.INVALID | Flag.INSTRUMENT_FAULT
            else:
                values[name] = scale.value(loop.value)
                flags[name] = loop.health | _range_flags(name, loop.value, scale)
        for name in self.options.events:
            values[name] = await self.read_back(name)
        await self._check_scales()
        return Sample(values, channel_flags=flags)

    async def write(self, setting: str, value: float) -> None:
        if setting in self.options.events:
            await self._switch(setting, value)
            return
        await self._check_scales()
        loop = _LOOP_OF[setting]
        await self._send(loop, self.seen.scales[loop].raw(value))
        # Asked afterwards, so that the value is in place when the override ends.
        if override := await self.override(loop):
            raise RefusedError(f"{override} overrides {setting}. End it at the controller.")

    async def write_safe(self, setting: str, value: float) -> None:
        if setting in self.options.events:
            await self._switch(setting, value)
            return
        loop = _LOOP_OF[setting]
        scale = self._scale(loop)
        if scale is None and value == 0 and (loop == 1 or self.options.degrees == "C"):
            scale = Scale()  # zero is the same with any number of decimals
        scale = scale or await self._learn_scale(loop)
        self._checked.discard(loop)
        await self._send(loop, scale.raw(value))

    async def _switch(self, event: str, value: float) -> None:
        register = self.event_register(self.options.events[event])
        await self.modbus.write(register, [self.off_on[bool(value)]])

    async def _send(self, loop: int, raw: float) -> None:
        if self.seen.doubt and raw:
            raise ProtocolError(self.seen.doubt)
        await self.modbus.write(self.set_point_register(loop), self.number.encode(raw))

    async def read_back(self, setting: str) -> float:
        if setting in self.options.events:
            (state,) = await self.modbus.read(self.event_register(self.options.events[setting]))
            if state not in self.off_on:
                raise ProtocolError(f"the event output {setting} is neither off nor on: {state}")
            return self.off_on.index(state)
        loop = _LOOP_OF[setting]
        if loop not in self._checked:  # a value sent in an old unit would read back as right
            await self._learn_scale(loop)
        if await self.override(loop):  # the register may hold a safe value that is not in force
            return math.nan
        raw = await self.modbus.read_number(self.set_point_register(loop), self.number)
        return self.seen.scales[loop].value(raw)


def _range_flags(quantity: str, raw: float, scale: Scale) -> Flag:
    value, void = scale.value(raw), Flag.INVALID | Flag.OUT_OF_RANGE
    # The ends of a register are no measurement, nor is a float that is made of other bits.
    if raw in (-32768, 32767) or 0 < abs(raw) < 1e-9:
        return void
    if quantity == "temperature":
        return Flag.NONE if possible(value) else void
    return Flag.NONE if 0 <= value <= 100 else Flag.OUT_OF_RANGE if -10 <= value <= 110 else void
