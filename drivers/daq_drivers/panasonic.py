"""Panasonic KT4 and KT4R temperature controllers."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import pydantic

import daq
from daq import Channel, Driver, Flag, Identity, ProtocolError, RefusedError, Sample, Setting
from daq.modbus import INT16, Modbus, ModbusOptions, Protocol, modbus_line
from daq_drivers.degrees import Degrees, Scale, possible
from daq_drivers.learnt import parse_learnt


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


class _Learnt(daq.Options):
    model: Literal["kt4", "kt4r"]
    unit: int
    input_type: int | None


@dataclass
class _InputType:
    """What is known of the input type, which gives the unit and the resolution."""

    seen: int | None = None
    """What the controller said last."""
    agreed: int | None = None
    """The last one that agreed with the rig's file, perhaps in an earlier run."""
    checked: bool = False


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
        status_register: int | None = pydantic.Field(None, ge=0, le=65535)
        """A status word with the bits of the KT4 map's, for the map that has no known one."""
        sensor_range_c: list[float] | None = pydantic.Field(None, min_length=2, max_length=2)
        """At or beyond these two, a temperature is invalid."""

        @pydantic.model_validator(mode="after")
        def _unit_is_known(self) -> "PanasonicKT4.Options":
            if not (self.check_input_type or self.degrees):
                raise ValueError('without check_input_type, state degrees = "C" or "F"')
            if self.sensor_range_c and self.sensor_range_c[0] >= self.sensor_range_c[1]:
                raise ValueError("sensor_range_c should be the lowest and then the highest")
            return self

    options: Options
    interval = 10.0
    probe_options: ClassVar = {"register_map": "kt4", "decimals": 1}

    def __init__(self, link: daq.Link, options: Options, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        self._modbus = Modbus(link, options)
        self._map = _MAPS[options.register_map]
        if options.status_register is not None:
            self._map = self._map._replace(status=options.status_register)
        self._known = self.carried_over(_InputType)
        self._input_type: int | None = None
        """As found by `identify`."""
        self._scale_is_checked = False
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
        await self._modbus.read_unless_failed(self._map.value)  # the other map refuses this one
        await self._learn_scale()
        self._input_type = self._known.seen
        self.attributes = {
            "register_map": options.register_map,
            "decimals": options.decimals,
            "device_degrees": self._scale.degrees,
            "input_type": "unknown" if self._input_type is None else f"{self._input_type:04X}H",
        }
        return Identity(f"Panasonic {options.register_map.upper()}")

    async def _learn_scale(self) -> None:
        known = self._known
        if self.options.check_input_type:
            known.seen = await self._modbus.read_optional(self._map.input_type)
        self._adopt(self._scale_of(known.seen))
        known.agreed, known.checked, self._scale_is_checked = known.seen, True, True

    def _scale_of(self, code: int | None) -> Scale:
        """The scale, if this input type agrees with the rig's file."""
        stated = self.options.degrees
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
        return Scale(self.options.decimals, degrees == "F")

    async def _check_input_type(self) -> None:
        if self._input_type is not None:
            (self._known.seen,) = await self._modbus.read(self._map.input_type)
            if self._known.seen != self._input_type:
                raise ProtocolError("its input type was changed at the keypad")

    def learnt(self) -> dict[str, Any] | None:
        options = self.options
        if not options.check_input_type:
            return {}
        if not self._known.checked:
            return None
        known = _Learnt(
            model=options.register_map, unit=options.unit, input_type=self._known.agreed
        )
        return known.model_dump()

    def recall(self, learnt: Mapping[str, Any]) -> None:
        options, known = self.options, self._known
        old = parse_learnt(_Learnt, learnt)
        if old is None or (old.model, old.unit) != (options.register_map, options.unit):
            return
        if not options.check_input_type:
            return
        code = known.agreed if known.checked else old.input_type
        with contextlib.suppress(ProtocolError):  # the rig's file has changed since
            self._adopt(self._scale_of(code))
            known.agreed, known.checked = code, True

    async def read(self) -> Sample:
        # It takes one register a request.
        raw = await self._modbus.read_measurement(self._map.value, INT16)
        if raw is None:
            failed = {"temperature": Flag.INVALID | Flag.INSTRUMENT_FAULT}
            return Sample({"temperature_set_point": await self._set_point()}, channel_flags=failed)
        values = {"temperature": self._scale.value(raw)}
        health = Flag.HEALTH_UNKNOWN
        if self._map.status is not None:
            (status,) = await self._modbus.read(self._map.status)
            values["status_bits"], health = status, Flag.NONE
            for mask, flag in _STATUS:
                if status & mask:
                    health |= flag
        lowest, highest = self.options.sensor_range_c or (-math.inf, math.inf)
        in_range = possible(values["temperature"]) and lowest < values["temperature"] < highest
        if not in_range or raw in (-32768, 32767):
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
        # Asked afterwards, so that the value is in place when control is handed back.
        if await self._is_manual():
            raise RefusedError(f"manual control overrides {setting}. End it at the controller.")

    async def write_safe(self, setting: str, value: float) -> None:
        known = self._known
        if known.seen is None and known.agreed is None and not self.options.degrees:
            known.seen = await self._modbus.read_optional(self._map.input_type)
        raw = self._safe_scale(value).raw(value)
        self._scale_is_checked = False
        await self._modbus.write(_SET_POINT, INT16.encode(raw))

    def _safe_scale(self, value: float) -> Scale:
        """The scale by the newest input type. ProtocolError if the number would be in doubt."""
        known = self._known
        code = known.agreed if known.seen is None else known.seen
        try:
            return self._scale_of(code)
        except ProtocolError:
            if known.agreed is not None and code in _DECIMALS:  # it was changed at the keypad
                return Scale(_DECIMALS[code])
            if value == 0 and code in _CELSIUS and self.options.degrees != "F":
                return Scale()  # zero is the same with any number of decimals
            raise

    async def read_back(self, setting: str) -> float:
        if not self._scale_is_checked:  # a value sent in an old scale would read back as right
            await self._learn_scale()
        return math.nan if await self._is_manual() else await self._set_point()

    async def _is_manual(self) -> bool:
        """The heater then runs at a fixed power, whatever the set point."""
        status = self._map.status
        return status is not None and bool((await self._modbus.read(status))[0] & _MANUAL)

    async def _set_point(self) -> float:
        return self._scale.value(await self._modbus.read_number(_SET_POINT, INT16))
