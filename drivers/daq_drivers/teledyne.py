"""Teledyne API NO-NO2-NOx analysers, through their command line."""

import contextlib
import dataclasses
import re
from typing import Annotated

import pydantic

import daq
from daq import NUMBER, Channel, Flag, Identity, LineSettings, ProtocolError, RefusedError, Sample
from daq_drivers import nox

_LINE = re.compile(r"([A-Z]) +\d{1,3}:\d\d:\d\d +(\d{4}) +(.+)")
_VALUE = re.compile(rf"(?:X+|({NUMBER})) *([^\d\s.+-]\S*)?")
_PRINTABLE = re.compile("[ -~\xb5]*")
_UNITS = {"degC": ("C", 1.0), "L min-1": ("CC/M", 1e-3), "kPa": ("IN-HG-A", 3.386389)}
_DIAGNOSTICS = (
    Channel("flow", "L min-1", "sample flow"),
    Channel("ozone_flow", "L min-1", "flow through the ozonator"),
    Channel("cell_pressure", "kPa", "pressure in the reaction cell"),
    Channel("sample_pressure", "kPa"),
    Channel("cell_temperature", "degC", "temperature of the reaction cell"),
    Channel("converter_temperature", "degC"),
    Channel("internal_temperature", "degC"),
    Channel("pmt_temperature", "degC"),
)
# For each channel: the name to ask for, and the label in the reply.
_TESTS = {
    "no": ("NO", "NO"),
    "no2": ("NO2", "NO2"),
    "nox": ("NOX", "NOX"),
    "flow": ("SAMPFLOW", "SAMP FLW"),
    "ozone_flow": ("OZONEFLOW", "OZONE FL"),
    "cell_pressure": ("RCELLPRESS", "RCEL"),
    "sample_pressure": ("SAMPPRESS", "SAMP"),
    "cell_temperature": ("RCELLTEMP", "RCELL TEMP"),
    "converter_temperature": ("CONVTEMP", "MOLY TEMP"),
    "internal_temperature": ("BOXTEMP", "BOX TEMP"),
    "pmt_temperature": ("PMTTEMP", "PMT TEMP"),
}
_TEXTS = (
    Channel("status", long_name="the analyser's operating mode", text=True),
    Channel("warnings", long_name="the analyser's active warnings", text=True),
)
_WARNINGS = {"FLOW": Flag.FLOW_FAULT, "TEMP": Flag.TEMPERATURE_FAULT}
_MODE_CHANGE_S = 5
Words = Annotated[str, pydantic.Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9 _.-]*$")]


class Modes(daq.Options):
    """The words by which the reply to `V MODE` shows each gas mode."""

    sample: Words = "SAMPLE"
    zero: Words = "ZERO"
    span: Words = "SPAN"


class Teledyne200(nox.NoxAnalyser):
    """Teledyne API 200A, 200E and T200 NOx analysers."""

    class Options(nox.NoxOptions):
        unit: int | None = pydantic.Field(None, ge=0, le=9999)
        list_warnings: bool = True
        names: dict[str, Words] = pydantic.Field(default_factory=dict)
        labels: dict[str, Words] = pydantic.Field(default_factory=dict)
        modes: Modes = Modes()

        @pydantic.field_validator("names", "labels")
        @classmethod
        def _are_channels(cls, table: dict[str, str]) -> dict[str, str]:
            for key in table:
                if key not in _TESTS:
                    raise ValueError(f"{key!r} is not a channel. Choose from: {', '.join(_TESTS)}")
            return table

    options: Options
    line = LineSettings(baud=115200, terminator="\r\n", addressed=True)

    @classmethod
    def line_for(cls, options: Options) -> LineSettings:
        # Every analyser on a line answers a request that names none.
        return dataclasses.replace(cls.line, shared=options.unit is not None)

    def __init__(self, link: daq.Link, options: Options, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        self._diagnostics = list(_DIAGNOSTICS if options.diagnostics else ())
        self.channels = (*nox.CHANNELS, *_TEXTS, *self._diagnostics)
        self._unit = options.unit
        self._tells_mode = True
        self._status = ""
        self._warnings: set[str] = set()

    async def identify(self) -> Identity:
        await self._test("nox")
        # Its answer to a command that it does not know is not documented, and may be silence.
        answered = []
        for channel in self._diagnostics:
            with contextlib.suppress(daq.NoReplyError):
                await self._test(channel.name)
                answered.append(channel)
        self._diagnostics = answered
        try:
            await self.ask_mode()
        except daq.NoReplyError:
            await self._test("nox")  # or has it fallen silent altogether?
            self._tells_mode = False
        self.attributes = {**self.attributes, "instrument_id": f"{self._unit:04}"}
        return Identity("Teledyne 200")

    async def read(self) -> Sample:
        started = self.clock.now()
        # The list has no end marker, and may be empty: the reply to the next command ends it.
        listing = self._command("W", "LIST") + "\r\n" if self.options.list_warnings else ""
        readings = {"no": await self._test("no", listing)}
        readings |= {gas: await self._test(gas) for gas in ("no2", "nox")}
        values = self.in_ppb({gas: reading for gas, reading in readings.items() if reading})
        mode = await self.mode()  # after the gases, so that a change in between is not missed
        for channel in self._diagnostics:
            reading, (unit, factor) = await self._test(channel.name), _UNITS[channel.units]
            if reading and reading[1].upper() == unit:
                values[channel.name] = reading[0] * factor
        flags = self.mode_flags(mode, started)
        if not mode and "CAL" in self._status.upper():  # a multi-point calibration, say
            flags |= Flag.INVALID | Flag.CALIBRATION
        warnings, self._warnings = sorted(self._warnings), set()
        for warning in warnings:
            known = (flag for word, flag in _WARNINGS.items() if word in warning.upper())
            flags |= next(known, Flag.VENDOR_STATUS)
        texts = {"mode": mode, "status": self._status, "warnings": "; ".join(warnings)}
        return Sample({**values, **texts}, channel_flags=dict.fromkeys(nox.GASES, flags))

    async def ask_mode(self) -> str:
        if not self._tells_mode:
            return ""
        self._status = await self._query(self._command("V", "MODE"), "V", "(?:MODE *= *)?([^=]+)")
        modes = ("zero", "span", "sample")
        return next((m for m in modes if self._shows(getattr(self.options.modes, m))), "")

    def _shows(self, words: str) -> bool:
        return words.upper() in self._status.upper()

    async def select(self, mode: str) -> None:
        if not self._tells_mode:
            raise RefusedError("the analyser does not answer V MODE, so its mode cannot be checked")
        # Whether it goes straight from zero to span is not documented.
        if mode != "sample" and await self.mode() not in ("sample", mode):
            await self.link.write(self._command("C", "EXIT"))
            await self._reaches("sample")
        await self.link.write(self._command("C", "EXIT" if mode == "sample" else mode.upper()))
        if not await self._reaches(mode):
            if mode != "sample":  # it may have obeyed, in words that we do not know
                await self.link.write(self._command("C", "EXIT"))
                self.unsettle()
            raise RefusedError(
                f"the analyser's mode is {self._status!r}. If that means {mode}, say so in `modes`."
            )

    async def force(self, mode: str, before: str | None) -> None:
        if mode == "sample" or before not in ("sample", mode):
            await self.link.write(self._command("C", "EXIT"))
        if mode != "sample":
            await self.link.write(self._command("C", mode.upper()))

    async def _reaches(self, mode: str) -> bool:
        for _ in range(_MODE_CHANGE_S):
            if await self.mode() == mode:
                return True
            await self.clock.sleep(1)
        return False

    def _command(self, kind: str, words: str) -> str:
        unit = self.options.unit
        return f"{kind} {words}" if unit is None else f"{kind} {unit} {words}"

    async def _test(self, channel: str, prefix: str = "") -> tuple[float, str] | None:
        """A test value and its unit; None while the analyser shows XXXX."""
        name, label = _TESTS[channel]
        command = prefix + self._command("T", self.options.names.get(channel, name))
        label = " +".join(map(re.escape, self.options.labels.get(channel, label).split()))
        text = await self._query(command, "T", f"{label} *= *(.*)")
        if not (match := _VALUE.fullmatch(text)):
            raise ProtocolError(f"the analyser gives {channel} as {text!r}")
        return (daq.parse_number(match[1]), match[2] or "") if match[1] else None

    async def _query(self, command: str, kind: str, message: str) -> str:
        """The group of `message` in the first line of this `kind` that has it."""
        found: list[tuple[int, str]] = []

        def skip(text: str) -> bool:
            if not _PRINTABLE.fullmatch(text := text.strip("\0\x11\x13")):
                raise ProtocolError(f"the analyser sent the garbled line {text!r}")
            # Passed over: echoes in terminal mode, other analysers, and reports that come unasked.
            if not (line := _LINE.fullmatch(text)) or self._unit not in (None, int(line[2])):
                return True
            if line[1] == "W":
                self._warnings.add(line[3])
            if line[1] == kind and (match := re.fullmatch(message, line[3], re.IGNORECASE)):
                found.append((int(line[2]), match[1]))
                return False
            return True

        await self.link.query(command, skip=skip)
        self._unit, text = found[0]
        return text
