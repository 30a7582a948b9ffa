"""What NOx analysers share: channels, gas units, and the flags that follow from the gas mode."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pydantic

import daq
from daq import Channel, Driver, Flag, ProtocolError, Setting
from daq.physics.gases import MOLAR_MASSES, ug_per_m3_to_ppb

GASES = ("no", "no2", "nox")
CHANNELS = (
    Channel("no", "ppb", "nitric oxide"),
    Channel("no2", "ppb", "nitrogen dioxide"),
    Channel("nox", "ppb", "nitrogen oxides"),
    Channel("mode", long_name="gas mode: sample, zero or span", text=True),
)
PPB = {"ppb": 1.0, "ppm": 1e3}
_UG_M3 = {"ug/m3": 1.0, "ugm": 1.0, "mg/m3": 1e3, "mgm": 1e3}
_MICRO = ("\xc2\xb5", "\xb5", "\xe6")  # as UTF-8, Latin-1 and code page 437 have it


@dataclass
class ModeHistory:
    """What has been seen of the gas mode. A `mode` of "" is one that could not be told."""

    mode: str | None = None
    confirmed: bool = False
    """Whether `mode` is the answer to the last question, with no safe value asked for since."""
    settled_at: int = 0
    doubtful_until: int | None = None
    blind_until: int = 0
    """The end of the settling time after a mode was selected without knowing the one before."""
    calibrated_unseen: int = 0
    """When the last outage ended that began or ended outside sample mode."""


class NoxOptions(daq.Options):
    """The keys of every NOx analyser."""

    settling_time: daq.Duration = 120.0
    diagnostics: bool = True
    reference_temperature_c: float | None = pydantic.Field(None, ge=0, le=30)
    """The temperature for which an analyser that shows µg/m³ or mg/m³ states them."""


class NoxAnalyser(Driver):
    """Keeps calibration gas, and what lingers of it, out of every mean."""

    options: NoxOptions
    interval = 30.0
    settings = (Setting("zero", switch=True), Setting("span", switch=True))

    def __init__(self, link: daq.Link, options: NoxOptions, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        self.history = self.carried_over(ModeHistory)
        self.attributes = {"settling_time_s": options.settling_time}
        self._mode_seen = False

    @abstractmethod
    async def ask_mode(self) -> str:
        """The gas mode: "sample", "zero", "span", or "" if it cannot be told."""

    @abstractmethod
    async def select(self, mode: str) -> None:
        """Change the gas mode."""

    @abstractmethod
    async def force(self, mode: str, before: str | None) -> None:
        """Send the commands for a gas mode, and ask nothing. `before` is the mode, if known."""

    async def mode(self) -> str:
        """Ask for the gas mode, and start the settling time if it has changed."""
        history = self.history
        history.confirmed = False
        mode = await self.ask_mode()
        # One that is first seen calibrating may have only just begun to.
        before = history.mode if history.mode is not None else "sample" if mode else ""
        if mode != before:
            self.unsettle()
        if not self._mode_seen and {before, mode} != {"sample"}:
            history.calibrated_unseen = self.clock.now()
        history.mode, history.confirmed, self._mode_seen = mode, bool(mode), True
        return mode

    def unsettle(self) -> None:
        """Start the settling time."""
        self.history.settled_at = self.clock.now() + round(self.options.settling_time * 1e6)

    def mode_flags(self, mode: str, time: int) -> Flag:
        """The flags of a live reading that began at `time`."""
        history = self.history
        if history.doubtful_until is None:
            # The sitting before this one may have left zero or span mode as it stopped.
            doubt = round((self.options.settling_time + self.interval) * 1e6)
            resumed = self.last_time if self.options.settling_time else None
            history.doubtful_until = 0 if resumed is None else resumed + doubt
        flags = Flag.PURGE if time < max(history.doubtful_until, history.blind_until) else Flag.NONE
        if time < history.settled_at:
            flags |= Flag.INVALID | Flag.PURGE
        if mode in ("zero", "span"):
            flags |= Flag.INVALID | Flag.CALIBRATION
        return flags if mode else flags | Flag.HEALTH_UNKNOWN

    async def read_back(self, setting: str) -> float:
        mode = await self.mode()
        return float(mode == setting) if mode else math.nan

    async def write(self, setting: str, value: float) -> None:
        # Switching `zero` off must not end a span check, nor the other way round.
        if value or await self.mode() in (setting, ""):
            mode = setting if value else "sample"
            await self.select(mode)
            self.history.mode = mode
            self.unsettle()

    def learnt(self) -> dict[str, Any]:
        return {}

    async def write_safe(self, setting: str, value: float) -> None:
        history = self.history
        before, history.confirmed = history.mode if history.confirmed else None, False
        # Switching `zero` off must not end a span check. Unless the analyser then confirms that
        # check, the next attempt does end it.
        if not value and before not in (None, "sample", setting):
            return
        mode = setting if value else "sample"
        if not history.mode:
            history.blind_until = self.clock.now() + round(self.options.settling_time * 1e6)
        elif history.mode != mode:
            self.unsettle()
        await self.force(mode, before)

    def in_ppb(self, readings: Mapping[str, tuple[float, str]]) -> dict[str, float]:
        """Convert each gas's (value, unit)."""
        values, by_mass = {}, False
        for gas, (value, shown) in readings.items():
            unit = shown
            for micro in _MICRO:
                unit = unit.replace(micro, "u")
            unit = unit.lower()
            if unit in PPB:
                values[gas] = value * PPB[unit]
                continue
            if unit not in _UG_M3:
                raise ProtocolError(f"{gas} came in the unknown unit {shown!r}")
            if (celsius := self.options.reference_temperature_c) is None:
                raise ProtocolError(
                    f"the analyser reports {shown}. Set it to ppb, or give the temperature that "
                    "it converts with as reference_temperature_c."
                )
            if gas == "nox":
                by_mass = True
            else:
                mass, molar_mass = value * _UG_M3[unit], MOLAR_MASSES[gas.upper()]
                values[gas] = float(ug_per_m3_to_ppb(mass, molar_mass, celsius + 273.15, 101325))
        # A mass of NOx may be counted as NO2 or be a sum of two masses, so it is not used.
        if by_mass and len(values) == 2:
            values["nox"] = values["no"] + values["no2"]
        return values
