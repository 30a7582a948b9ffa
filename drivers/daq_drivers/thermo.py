"""Thermo Scientific NO-NO2-NOx analysers."""

import contextlib
import re
from typing import Literal

import pydantic

import daq
from daq import NUMBER, Channel, Flag, Identity, LineSettings, RefusedError, Sample
from daq_drivers import nox
from daq_drivers.thermo_archive import Archive
from daq_drivers.thermo_backfill import KPA_PER_MM_HG, Backfill, Backlog
from daq_drivers.thermo_clink import CLink

# A pressure can be followed by the measured one, where the first is only what is calculated with.
_MEASURE = rf"({NUMBER})(?: +([A-Za-z][A-Za-z/ ]*))?(?:, +actual +({NUMBER}))?"
_UNITS = {
    "degC": ("deg ?c|c", 1.0),
    "L min-1": ("l/m|l/min|lpm", 1.0),
    "kPa": ("mm ?hg", KPA_PER_MM_HG),
    "V": ("v|volts", 1.0),
}
_DIAGNOSTICS = {
    "flow": Channel("flow", "L min-1", "sample flow"),
    "ozonator flow": Channel("ozone_flow", "L min-1", "flow through the ozonator"),
    "pres": Channel("cell_pressure", "kPa", "pressure in the reaction chamber"),
    "react temp": Channel("cell_temperature", "degC", "temperature of the reaction chamber"),
    "conv temp": Channel("converter_temperature", "degC"),
    "internal temp": Channel("internal_temperature", "degC"),
    "pmt temp": Channel("pmt_temperature", "degC"),
    "pmt voltage": Channel("pmt_voltage", "V"),
}
_STATUS = Channel("status", long_name="the analyser's flags word", text=True)
_C_SERIES_PAUSE = 0.3  # s; it drops commands that follow closely
_NO_FLOW = 0.01  # L/min
_CONVERTER_TOLERANCE = 25.0  # K


class Thermo42i(nox.NoxAnalyser):
    """Thermo 42i and 42C NOx analysers."""

    class Options(nox.NoxOptions):
        unit: int = pydantic.Field(42, ge=0, le=127)
        checksum: bool = True
        backfill: bool = True
        record_units: Literal["ppb", "ppm"] | None = None
        record_stamp: Literal["start", "end"] = "end"

    options: Options
    # Not `shared`: a reply repeats its command, but does not say which analyser it is from.
    line = LineSettings(baud=9600, port=9880, addressed=True)

    def __init__(self, link: daq.Link, options: Options, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        diagnostics = _DIAGNOSTICS.values() if options.diagnostics else ()
        self.channels = (*nox.CHANNELS, _STATUS, *diagnostics)
        self._clink = CLink(link, clock, options.unit)
        self._i_series = False
        self._converter_set_point: float | None = None
        self._backfill: Backfill | None = None

    async def identify(self) -> Identity:
        # This comes first, so that silence to the next command is not that of a dead line.
        if await self._clink.answer("nox") == "bad cmd":
            raise daq.ProtocolError("the analyser refuses 'nox'. Is it a 42i or a 42C?")
        self._clink.pause, program = _C_SERIES_PAUSE, None
        with contextlib.suppress(daq.NoReplyError):  # an old 42C does not answer this
            program = await self._clink.ask("program no", "[ -~]+")
        identity = Identity("Thermo 42C", firmware=program[0] if program else "")
        if named := re.fullmatch(r"iSeries +(\S+) +(.+)", identity.firmware):
            self._i_series, identity = True, Identity(f"Thermo {named[1]}", firmware=named[2])
            self._clink.pause = 0.0
        if self.options.diagnostics:
            self._converter_set_point = await self._measure("conv set temp", "degC")
        return identity

    async def setup(self) -> None:
        clink, options = self._clink, self.options
        if options.checksum:
            form = await clink.ask("format", "0[01]")
            already = form is not None and form[0] == "01"
            clink.needs_sum = already or await clink.set("format 01") is None
        # Never on the C series, where setting the record format also changes the logging period.
        if options.backfill and self._i_series:
            form = await clink.ask("lrec format", "0?([0-9])")
            if form is not None and form[1] != "1":
                await clink.set("lrec format 1")
            self._backfill = Backfill(
                Archive(clink, self.clock, stamped_at_end=options.record_stamp == "end"),
                self.carried_over(Backlog),
                self.history,
                diagnostics=options.diagnostics,
            )

    async def read(self) -> list[Sample]:
        started = self.clock.now()
        readings = {gas: await self._gas(gas) for gas in nox.GASES}
        values = self.in_ppb(readings)
        mode = await self.mode()  # after the gases, so that a change in between is not missed
        status = (await self._clink.require("flags", "[0-9A-Fa-f]{1,8}"))[0].upper().zfill(8)
        flags = dict.fromkeys(nox.GASES, self.mode_flags(mode, started))
        if self.options.diagnostics:
            for command, channel in _DIAGNOSTICS.items():
                if (value := await self._measure(command, channel.units)) is not None:
                    values[channel.name] = value
            health, converter = await self._health(values), self._converter_health(values)
            for gas in flags:
                flags[gas] |= health if gas == "no" else health | converter
        live = Sample({**values, "mode": mode, "status": status}, channel_flags=flags)
        if self._backfill is None:
            return [live]
        # Records name no unit, and some models store ppb while they show ppm.
        unit = self.options.record_units or ("ppb" if readings["no"][1].lower() == "ppb" else "")
        return [*await self._backfill.fill(self.last_time, started, nox.PPB.get(unit)), live]

    async def ask_mode(self) -> str:
        mode = await self._clink.ask("gas mode", "sample|zero|span")
        return mode[0] if mode else ""

    async def select(self, mode: str) -> None:
        if objection := await self._clink.set(mode):
            raise RefusedError(f"the analyser answers 'set {mode}' with {objection!r}")

    async def force(self, mode: str, before: str | None) -> None:
        if not self._i_series:
            self._clink.pause = _C_SERIES_PAUSE
        if objection := await self._clink.force(mode):
            raise RefusedError(f"the analyser answers 'set {mode}' with {objection!r}")

    async def _gas(self, gas: str) -> tuple[float, str]:
        number, unit = (await self._clink.require(gas, rf"({NUMBER}) +(\S+)")).groups()
        return daq.parse_number(number), unit

    async def _measure(self, command: str, units: str) -> float | None:
        """A diagnostic value; None if the analyser has none, or gives it in an unknown unit."""
        reply, (spellings, factor) = await self._clink.ask(command, _MEASURE), _UNITS[units]
        if reply is None or (reply[2] and not re.fullmatch(spellings, reply[2].lower())):
            return None
        return daq.parse_number(reply[3] or reply[1]) * factor

    async def _health(self, values: dict[str, float]) -> Flag:
        health = Flag.NONE
        for command in ("ozonator", "pmt status"):
            if (state := await self._clink.ask(command, "on|off")) is None:
                health |= Flag.HEALTH_UNKNOWN
            elif state[0] == "off":  # it then reads about zero, whatever is in the air
                health |= Flag.INVALID | Flag.NOT_READY
        for name in ("flow", "ozone_flow"):
            if name not in values:
                health |= Flag.HEALTH_UNKNOWN
            elif values[name] < _NO_FLOW:
                health |= Flag.FLOW_FAULT
        return health

    def _converter_health(self, values: dict[str, float]) -> Flag:
        temperature, wanted = values.get("converter_temperature"), self._converter_set_point
        if temperature is None or wanted is None:
            return Flag.HEALTH_UNKNOWN
        off = abs(temperature - wanted) > _CONVERTER_TOLERANCE
        return Flag.TEMPERATURE_FAULT if off else Flag.NONE
