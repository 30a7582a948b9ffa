"""Panasonic KT4 and KT4R temperature controllers."""

import math
from typing import ClassVar, Literal, NamedTuple

import pydantic

import daq
from daq import Channel, Driver, Flag, Identity, ProtocolError, RefusedError, Sample, Setting
from daq.links.modbus import INT16, Modbus, ModbusOptions, Protocol, modbus_line
from daq_drivers.degrees import Degrees, Scale, possible


class _Map(NamedTuple):
    value: int
    input_type: int
    status: int | None


_MAPS = {"kt4": _Map(0x0080, 0x0044, 0x0085), "kt4r": _Map(0x0100, 0x0002, None)}
_SET_POINT = 0x0001
# Resolution comes with the input type. The decimal-places register can mislead, and is not read.
_DECIMALS = {0x00: 0, 0x01: 1, 0x02: 0, 0x07: 1, 0x0B: 1}
_CELSIUS, _FAHRENHEIT = range(0x0F), range(0x0F, 0x1E)
_MANUAL = 0x4000
_STATUS = (
    (0x0300, Flag.INVALID | Flag.OUT_OF_RANGE),  # over or under scale, as with a broken sensor
    (0x00C0, Flag.INSTRUMENT_FAULT),  # heater burnout, loop break
    (0x080C | _MANUAL, Flag.VENDOR_STATUS),  # alarms 1 and 2, auto-tuning
)
_JUMP = 10


class PanasonicKT4(Driver):
    """Panasonic KT4 and KT4R temperature controllers, several on one RS-485 line."""

    class Options(ModbusOptions):
        protocol: Protocol = "ascii"
        unit: int = pydantic.Field(1, ge=1, le=95)
        register_map: Literal["kt4", "kt4r"]
        decimals: int = pydantic.Field(ge=0, le=3)
        degrees: Degrees | None = None
        """Unless it is stated, the input type gives it."""
        check_input_type: bool = True

        @pydantic.model_validator(mode="after")
        def _unit_is_known(self) -> "PanasonicKT4.Options":
            if not (self.check_input_type or self.degrees):
                raise ValueError('without check_input_type, state degrees = "C" or "F"')
            return self

    options: Options
    interval = 10.0
    probe_options: ClassVar = {"register_map": "kt4", "decimals": 1}

    def __init__(self, link: daq.Link, options: Options, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        self._modbus = Modbus(link, options)
        self._map = _MAPS[options.register_map]
        self._input_type: int | None = None
        self._checked_at: float | None = None
        self._adopt(Scale(options.decimals, options.degrees == "F"))
        self.channels = [Channel("temperature", "degC"), Channel("temperature_set_point", "degC")]
        if self._map.status is not None:
            self.channels.append(Channel("status_bits", "1", "the controller's status word"))

    @classmethod
    def line_for(cls, options: Options) -> daq.LineSettings:
        return modbus_line(options.protocol, "7E1" if options.protocol == "ascii" else "8E1")

    def _adopt(self, scale: Scale) -> None:
        self._scale = scale
        lowest, highest = max(-200, scale.value(-32768)), min(2315, scale.value(32767))
        self.settings = [Setting("temperature_c", lowest, highest, scale.step / 2)]

    async def identify(self) -> Identity:
        options = self.options
        await self._modbus.read(self._map.value)  # the other map refuses this register
        if options.check_input_type:
            self._input_type = await self._modbus.read_optional(self._map.input_type)
        degrees = self._degrees()
        self._adopt(Scale(options.decimals, degrees == "F"))
        self.attributes = {
            "register_map": options.register_map,
            "decimals": options.decimals,
            "device_degrees": degrees,
            "input_type": "unknown" if self._input_type is None else f"{self._input_type:04X}H",
        }
        return Identity(f"Panasonic {options.register_map.upper()}")

    def _degrees(self) -> Degrees:
        """The unit, once the input type is seen to agree with the rig's file."""
        code, stated = self._input_type, self.options.degrees
        found: Degrees | None = "C" if code in _CELSIUS else "F" if code in _FAHRENHEIT else None
        decimals = self.options.decimals if code is None else _DECIMALS.get(code)
        wrong = None
        if decimals not in (None, self.options.decimals):
            wrong = f"decimals = {decimals}"
        elif found and stated and found != stated:
            wrong = f'degrees = "{found}"'
        if wrong:
            raise ProtocolError(
                f"its input type {code:04X}H means {wrong}. Correct that key, or if the display "
                "shows otherwise, set check_input_type = false."
            )
        if (degrees := stated or found) is None:
            raise ProtocolError('its input type gives no unit. State degrees = "C" or "F".')
        return degrees

    async def _check_input_type(self) -> None:
        known = self._input_type
        if known is not None and await self._modbus.read(self._map.input_type) != [known]:
            raise ProtocolError("its input type was changed at the keypad")

    async def read(self) -> Sample:
        # It takes one register a request.
        raw = await self._modbus.read_number(self._map.value, INT16)
        values = {"temperature": self._scale.value(raw)}
        health = Flag.HEALTH_UNKNOWN
        if self._map.status is not None:
            (status,) = await self._modbus.read(self._map.status)
            values["status_bits"], health = status, Flag.NONE
            for mask, flag in _STATUS:
                if status & mask:
                    health |= flag
        if not possible(values["temperature"]) or raw in (-32768, 32767):
            health |= Flag.INVALID | Flag.OUT_OF_RANGE
        values["temperature_set_point"] = await self._set_point()
        # Another unit or resolution makes the raw value jump, so a steady one needs no check.
        if self._checked_at is None or abs(raw - self._checked_at) > _JUMP:
            await self._check_input_type()
            self._checked_at = raw
        return Sample(values, channel_flags={"temperature": health})

    async def write(self, setting: str, value: float) -> None:
        await self._check_input_type()
        await self._modbus.write(_SET_POINT, INT16.encode(self._scale.raw(value)))
        # Asked afterwards, so that a safe value is in place when control is handed back.
        if await self._is_manual():
            raise RefusedError(f"manual control overrides {setting}. End it at the controller.")

    async def read_back(self, setting: str) -> float:
        return math.nan if await self._is_manual() else await self._set_point()

    async def _is_manual(self) -> bool:
        """The heater then runs at a fixed power, whatever the set point."""
        status = self._map.status
        return status is not None and bool((await self._modbus.read(status))[0] & _MANUAL)

    async def _set_point(self) -> float:
        return self._scale.value(await self._modbus.read_number(_SET_POINT, INT16))
