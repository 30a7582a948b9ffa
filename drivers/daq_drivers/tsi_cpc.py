"""TSI condensation particle counters."""

import math
import re
from abc import abstractmethod
from typing import ClassVar, NamedTuple

from daq import (
    NUMBER,
    Channel,
    Driver,
    Flag,
    Identity,
    LineSettings,
    ProtocolError,
    Sample,
    parse_number,
)

CONCENTRATION = Channel("concentration", "cm-3", "particle number concentration")
SATURATOR = Channel("saturator_temperature", "degC")
CONDENSER = Channel("condenser_temperature", "degC")
OPTICS = Channel("optics_temperature", "degC")
FLOW = Channel("flow", "L min-1", "flow through the sensor")
_LEVEL = {"FULL": Flag.NONE, "NOTFULL": Flag.LIQUID_LOW}
_READY = {"READY": Flag.NONE, "NOTREADY": Flag.NOT_READY}


class Count(NamedTuple):
    """The result of counting for a while."""

    particles: float
    seconds: float
    flags: int = 0


class Cpc(Driver):
    """What the models share. Their health becomes warnings on the concentration."""

    attempts: ClassVar[int] = 1
    """How often a command is tried that draws ERROR."""
    usual_model: ClassVar[str]
    sensor_flow: float
    """In L/min, for a model that does not measure it."""

    @abstractmethod
    async def read(self) -> Sample:
        """The displayed concentration, with the counter's health as its flags."""

    async def count(self, seconds: float) -> Count:
        """Count from now on, as behind a DMA. The display is no use there: it averages too long."""
        await self.totaliser()
        await self.clock.sleep(seconds)
        elapsed, particles = await self.totaliser()
        if not 0.5 * seconds < elapsed < 2 * seconds + 2 or particles < 0:
            raise ProtocolError(f"the CPC counted for {elapsed:g} s instead of {seconds:g} s")
        # Above 1e4 cm⁻³ the pulses overlap.
        crowded = particles / elapsed / (self.sensor_flow / 0.06) > 1e4
        return Count(particles, elapsed, Flag.OUT_OF_RANGE if crowded else Flag.NONE)

    async def totaliser(self) -> tuple[float, float]:
        """The seconds and the particles since it was last read."""
        seconds, particles = (await self.require("DC", f"{NUMBER} *, *{NUMBER}")).split(",")
        return parse_number(seconds), parse_number(particles)

    async def clear(self) -> None:
        """End whatever half command the counter holds, or the next one would draw ERROR."""
        await self.link.drain(b"\r")

    async def ask(self, command: str, expect: str) -> str | None:
        """The reply, or None if the counter does not know the command."""
        for _ in range(self.attempts):
            if (reply := await self.link.query(command, f"ERROR|{expect}")) != "ERROR":
                return reply
        return None

    async def require(self, command: str, expect: str) -> str:
        """The reply to a command that this model must know."""
        reply = await self.ask(command, expect)
        if reply is None:
            raise ProtocolError(f"{command!r} got ERROR. Is the driver the right one for this CPC?")
        return reply

    async def number(self, command: str) -> float | None:
        """A value that the counter may not have."""
        reply = await self.ask(command, NUMBER)
        return None if reply is None else parse_number(reply)

    async def state(self, command: str, meanings: dict[str, Flag]) -> Flag:
        """The flag for a reply that is one of a few words."""
        reply = await self.ask(command, "|".join(meanings))
        return Flag.HEALTH_UNKNOWN if reply is None else meanings[reply]


def _sample(values: dict[str, float | None], health: Flag, highest: float) -> Sample:
    concentration = values[CONCENTRATION.name] or 0.0
    if concentration < 0:
        raise ProtocolError(f"the CPC reports the concentration {concentration}")
    if concentration > highest:
        health |= Flag.OUT_OF_RANGE
    return Sample(values, channel_flags={CONCENTRATION.name: health})


class Tsi3022(Cpc):
    """TSI 3022 and 3022A condensation particle counters."""

    line = LineSettings(baud=9600, framing="7E1")
    channels = (CONCENTRATION, FLOW, SATURATOR, CONDENSER, OPTICS)
    usual_model = "TSI 3022"
    sensor_flow = 0.3

    async def totaliser(self) -> tuple[float, float]:
        # D is in the manual, and DC is not. Its 33 numbers come in 16 or 17 lines.
        def complete(lines: list[str]) -> bool:
            return lines[0] == "ERROR" or ",".join(lines).count(",") >= 32

        fields = ",".join(await self.link.query_lines("D", complete)).split(",")
        seconds, particles, *rest = map(parse_number, fields)
        if len(rest) != 31 or any(rest):
            raise ProtocolError(f"'D' got the unexpected reply {fields}")
        return seconds, particles

    async def identify(self) -> Identity:
        await self.clear()
        # A 3010 has no label, and a 377x does not read its flow with R4.
        label = await self.require("I", "[ -~]+")
        await self.require("R4", NUMBER)
        self.attributes = {"calibration_label": label}
        return Identity(self.usual_model)

    async def read(self) -> Sample:
        concentration = parse_number(await self.require("RD", NUMBER))
        health = await self.state("R5", _READY)
        flow = await self.number("R4")
        health |= await self.state("R0", _LEVEL)
        values = {
            CONCENTRATION.name: concentration,
            FLOW.name: flow and flow * 0.06,  # from cm³/s
            CONDENSER.name: await self.number("R1"),
            SATURATOR.name: await self.number("R2"),
            OPTICS.name: await self.number("R3"),
        }
        if flow is not None and abs(flow - 5.0) > 0.5:
            health |= Flag.FLOW_FAULT
        return _sample(values, health, 1e7)


class Tsi3010(Cpc):
    """TSI 3010 condensation particle counter."""

    line = LineSettings(baud=9600, framing="7E1")
    channels = (CONCENTRATION, SATURATOR, CONDENSER)
    usual_model = "TSI 3010"
    sensor_flow = 1.0
    attempts = 4  # it answers valid commands with a stray ERROR now and then
    _VACUUM: ClassVar = {"VAC": Flag.NONE, "LOVAC": Flag.FLOW_FAULT}

    async def identify(self) -> Identity:
        await self.clear()
        if await self.ask("RV", "VAC|LOVAC") is None and await self.ask("R4", NUMBER):
            raise ProtocolError("this CPC answers like a 3022. Use the driver tsi-3022.")
        await self.require("RD", NUMBER)
        return Identity(self.usual_model)

    async def read(self) -> Sample:
        concentration = parse_number(await self.require("RD", NUMBER))
        health = await self.state("R5", _READY) | await self.state("R0", _LEVEL)
        values = {
            CONCENTRATION.name: concentration,
            CONDENSER.name: await self.number("R1"),
            SATURATOR.name: await self.number("R2"),
        }
        return _sample(values, health | await self.state("RV", self._VACUUM), 1e4)


class Tsi377x(Cpc):
    """TSI 3771, 3772, 3775 and 3776 condensation particle counters."""

    line = LineSettings(baud=115200)
    usual_model = "TSI 3775"
    # After the concentration, in the order of RALL.
    channels = (
        CONCENTRATION,
        SATURATOR,
        CONDENSER,
        OPTICS,
        Channel("internal_temperature", "degC"),
        Channel("pressure", "kPa", "ambient pressure"),
        Channel("orifice_pressure", "kPa"),
        Channel("nozzle_pressure", "kPa"),
        Channel("laser_current", "mA"),
        Channel("error_bits", "1", "the counter's error word"),
    )
    _WORD = "[0-9A-Fa-f]{1,4}"
    _LIQUID = r"(?:(?:NOT)?FULL(?: *\(\d+\))?|\d+)"
    _RALL = f"{NUMBER} *, *{_WORD}(?: *, *{NUMBER}){{8}} *, *{_LIQUID}"
    _ERRORS = (
        (0x07, Flag.TEMPERATURE_FAULT),
        (0x18, Flag.FLOW_FAULT),
        (0x20, Flag.LASER_FAULT),
        (0x40, Flag.LIQUID_LOW),
        (0x80, Flag.OUT_OF_RANGE),
        (0xFF00, Flag.INSTRUMENT_FAULT),
    )

    async def identify(self) -> Identity:
        try:
            await self.clear()
            model = await self.require("RMN", "377[1256]|3790|100")
            serial_number = await self.require("RSN", "[0-9A-Za-z-]{1,20}")
            firmware = await self.require("RFV", r"[0-9A-Za-z. -]+")
        except ProtocolError:
            await self._end_streaming()  # or its records would spoil every further attempt
            raise
        return Identity(f"TSI {model}", serial_number, firmware)

    async def _end_streaming(self) -> None:
        """Another program may have left it sending a record each second."""
        await self.link.drain(b"SSTART,0\r")

    async def setup(self) -> None:
        await self._end_streaming()
        self.sensor_flow = parse_number(await self.require("RSF", NUMBER)) / 1000

    async def count(self, seconds: float) -> Count:
        # It has no totaliser, but RD is the mean of one second, corrected for coincidence.
        total, whole, health = 0.0, math.ceil(seconds), Flag.NONE
        for _ in range(whole):
            await self.clock.sleep(1)
            total += parse_number(await self.require("RD", NUMBER))
            # Too high a concentration shows only while it lasts.
            word = await self.ask("RIE", self._WORD)
            health |= Flag.HEALTH_UNKNOWN if word is None else self._faults(int(word, 16))
        return Count(total * self.sensor_flow / 0.06, whole, health)

    def _faults(self, bits: int) -> Flag:
        health = Flag.NONE
        for mask, flag in self._ERRORS:
            if bits & mask:
                health |= flag
        return health

    async def read(self) -> Sample:
        concentration, word, *numbers, level = (await self.require("RALL", self._RALL)).split(",")
        bits = int(word, 16)
        health = self._faults(bits)
        if re.match(" *NOTFULL", level):
            health |= Flag.LIQUID_LOW
        fields = [parse_number(concentration), *map(parse_number, numbers), bits]
        values = dict(zip((channel.name for channel in self.channels), fields, strict=True))
        return _sample(dict(values), health, float("inf"))  # its error word reports the limit
