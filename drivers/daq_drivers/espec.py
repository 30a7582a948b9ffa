"""ESPEC climate chambers."""

import dataclasses
import math
import re
from typing import Any, Literal

import pydantic

import daq
from daq import Channel, Driver, Flag, Identity, LineSettings, ProtocolError, Sample, Setting
from daq_drivers.degrees import possible

_CHANNELS = (
    Channel("temperature", "degC", "air temperature"),
    Channel("temperature_set_point", "degC"),
    Channel("humidity", "%", "relative humidity"),
    Channel("humidity_set_point", "%"),
    Channel("mode", long_name="OFF, STANDBY, CONSTANT or RUN", text=True),
    Channel("alarms", "1", "number of active alarms"),
    Channel("alarm_codes", long_name="the reply to ALARM?", text=True),
)
_SETTINGS = (
    Setting("temperature_c", tolerance=0.05),
    Setting("humidity_percent", 0, 100, tolerance=0.5),
    Setting("running", switch=True),
)

# Replies do not say what they answer, but no two of these patterns match the same text:
# a temperature always has one decimal, and a humidity limit has none.
_DEGREES = r"[+-]?[0-9]{1,3}\.[0-9]"
_WHOLE = "[0-9]{1,3}"
_PERCENT = rf"{_WHOLE}(?:\.[0-9])?"
_MODE = "OFF|STANDBY|CONSTANT|RUN"
_COMMA = " *, *"
# What a failed sensor shows is not known. Any text without a digit is taken for one.
_NO_NUMBER = r"[!-+\-./:-~]+"
_TEMPERATURE, _HUMIDITY = f"(?:{_DEGREES}|{_NO_NUMBER})", f"(?:{_PERCENT}|{_NO_NUMBER})"
_REPLIES = {
    # Without humidity, the second field is empty on some models and absent on others.
    "MON?": f"({_TEMPERATURE}){_COMMA}(?:({_HUMIDITY})?{_COMMA})?({_MODE}){_COMMA}({_WHOLE})",
    "TEMP?": _COMMA.join([_TEMPERATURE, f"({_DEGREES})", f"({_DEGREES})", f"({_DEGREES})"]),
    "HUMI?": _COMMA.join([_HUMIDITY, f"({_PERCENT}|OFF)", f"({_WHOLE})", f"({_WHOLE})"]),
    "MODE?": f"({_MODE})",
}
# A stored program is neither stopped nor at our set points, so it equals neither position.
_RUNNING = {"OFF": 0.0, "STANDBY": 0.0, "CONSTANT": 1.0, "RUN": math.nan}
_LOOPS = {"temperature_c": ("TEMP", "z.1f"), "humidity_percent": ("HUMI", "z.0f")}
_LONGEST_SAFE_PAUSE = 300_000  # µs
_FAILED = Flag.INVALID | Flag.INSTRUMENT_FAULT


class Espec(Driver):
    """ESPEC climate chambers with a P300, SCP-220 or related controller."""

    class Options(daq.Options):
        unit: int | None = pydantic.Field(None, ge=1, le=16)
        """The RS-485 address. Leave it out for RS-232 and Ethernet."""
        humidity: bool | None = None
        """Whether it has humidity control. If this is left out, the chamber is asked."""
        terminator: Literal["\r\n", "\r", "\n"] = "\r\n"
        monitor_pause: daq.Duration = 0.3
        setting_pause: daq.Duration = 0.5
        sensor_alarms: list[int] | None = None
        """The alarm codes that mean a failed sensor, from the chamber's manual."""

    options: Options
    # Not shared, even with a `unit`: replies carry no address, so a late one from one chamber
    # would pass for the temperature of the next.
    line = LineSettings(baud=9600, terminator="\r\n", timeout=3.0, port=57732)
    interval = 10.0

    def __init__(self, link: daq.Link, options: Options, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        self._ready = clock.monotonic()
        self._declare(humid=options.humidity is not False)

    @classmethod
    def line_for(cls, options: Options) -> LineSettings:
        return dataclasses.replace(cls.line, terminator=options.terminator)

    def _declare(self, humid: bool) -> None:
        self._humid = humid
        self.channels = [c for c in _CHANNELS if humid or not c.name.startswith("humidity")]
        self.settings = [s for s in _SETTINGS if humid or not s.name.startswith("humidity")]

    async def identify(self) -> Identity:
        pause = self.options.monitor_pause
        if fields := re.fullmatch(_REPLIES["MON?"], await self._ask("MON?", "[ -~]+", pause)):
            humid = bool(fields[2])
        else:  # it cannot measure, but may still be a chamber
            await self._monitor("MODE?")
            humid = not re.match("NA:CONT NOT READY", await self._ask("HUMI?", "[ -~]+", pause))
        if self.options.humidity is None:
            self._declare(humid=humid)
        rom = await self._ask("ROM?", "[ -~]+", pause)
        return Identity("ESPEC", firmware="" if rom.startswith("NA:") else rom)

    async def read(self) -> Sample:
        temperature, humidity, mode, alarms = await self._monitor("MON?")
        set_point, upper, lower = map(float, await self._monitor("TEMP?"))
        values: dict[str, float | str] = {
            "temperature_set_point": set_point,
            "mode": mode,
            "alarms": int(alarms),
            "alarm_codes": "",
        }
        measured = {"temperature": _number(temperature)}
        if self._humid and humidity:
            measured["humidity"] = _number(humidity)
            values["humidity_set_point"] = await self._set_point("humidity_percent")
        celsius, health = measured["temperature"], Flag.NONE
        if int(alarms):
            # What the codes and the first field mean is not known, so the reply is kept whole.
            pattern = f"[0-9]+(?:{_COMMA}[0-9]+)*"
            codes = await self._ask("ALARM?", pattern, self.options.monitor_pause)
            values["alarm_codes"], health = codes, self._alarm_flags(codes)
            # A failed sensor drives the reading off its scale, and so past these limits.
            if health & Flag.HEALTH_UNKNOWN and not lower <= celsius <= upper:
                health |= Flag.INVALID | Flag.OUT_OF_RANGE
        if math.isnan(celsius):
            health |= _FAILED
        elif not possible(celsius) or celsius == 999.9:
            health |= Flag.INVALID | Flag.OUT_OF_RANGE
        flags = dict.fromkeys(measured, health)  # humidity is computed from the temperature
        if math.isnan(percent := measured.get("humidity", 0)):
            flags["humidity"] |= _FAILED
        elif percent > 100:
            flags["humidity"] |= Flag.INVALID | Flag.OUT_OF_RANGE
        return Sample({**values, **measured}, channel_flags={n: f for n, f in flags.items() if f})

    def _alarm_flags(self, reply: str) -> Flag:
        """The flags of the measured values, for the reply to ALARM?."""
        known = self.options.sensor_alarms
        codes = [] if reply.startswith("NA:") else [int(code) for code in reply.split(",")[1:]]
        if known is None or not codes:
            return Flag.INSTRUMENT_FAULT | Flag.HEALTH_UNKNOWN
        return _FAILED if set(codes) & set(known) else Flag.INSTRUMENT_FAULT

    async def read_back(self, setting: str) -> float:
        set_point = None if setting == "running" else await self._set_point(setting)
        (mode,) = await self._monitor("MODE?")
        if set_point is None:
            return _RUNNING[mode]
        return math.nan if mode == "RUN" else set_point  # a program has its own set points

    async def _set_point(self, setting: str) -> float:
        set_point, _, _ = await self._monitor(f"{_LOOPS[setting][0]}?")
        return _number(set_point)

    def learnt(self) -> dict[str, Any]:
        return {}

    async def write(self, setting: str, value: float) -> None:
        if setting != "running":
            # Whether every model refuses such a set point by itself is not known.
            _, upper, lower = await self._monitor(f"{_LOOPS[setting][0]}?")
            if not float(lower) <= value <= float(upper):
                raise daq.RefusedError(
                    f"{value:g} is outside the chamber's own alarm limits, {lower} to {upper}. "
                    "They are set at its panel"
                )
        await self._set(setting, value)

    async def write_safe(self, setting: str, value: float) -> None:
        self._ready = min(self._ready, self.clock.monotonic() + _LONGEST_SAFE_PAUSE)
        await self._set(setting, value)

    async def _set(self, setting: str, value: float) -> None:
        if setting == "running":
            command = "MODE,CONSTANT" if value else "MODE,STANDBY"
        else:
            loop, form = _LOOPS[setting]
            command = f"{loop},S{value:{form}}"
        reply = await self._ask(command, "OK:[ -~]*", self.options.setting_pause)
        if reply.startswith("NA:"):
            raise daq.RefusedError(f"the chamber refuses {command!r}: {reply[3:]}")

    async def _monitor(self, command: str) -> tuple[str, ...]:
        """The fields of a reply that the chamber must give."""
        pattern = _REPLIES[command]
        reply = await self._ask(command, pattern, self.options.monitor_pause)
        if (fields := re.fullmatch(pattern, reply)) is None:
            raise ProtocolError(f"the chamber refuses {command!r}: {reply[3:]}")
        return fields.groups("")

    async def _ask(self, command: str, expect: str, pause: float) -> str:
        """The reply, or a refusal. The controller then needs a `pause` before the next command."""
        await self.clock.sleep_until(self._ready)
        prefix = "" if self.options.unit is None else f"{self.options.unit},"
        sent, unanswered = self.clock.monotonic(), False
        try:
            return await self.link.query(prefix + command, f"NA:[ -~]*|{expect}")
        except daq.NoReplyError:
            unanswered = True  # the wait for the reply counts as the pause
            raise
        finally:
            self._ready = (sent if unanswered else self.clock.monotonic()) + round(pause * 1e6)


def _number(field: str) -> float:
    """NaN for a word, such as OFF."""
    return math.nan if re.fullmatch(_NO_NUMBER, field) else float(field)
