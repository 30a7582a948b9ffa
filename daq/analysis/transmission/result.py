"""The result of `daq analyze transmission`. Intervals are 95 % ones, as (lower, upper)."""

import msgspec

from daq.analysis.results import Result


class TransmissionBand(msgspec.Struct, kw_only=True):
    """One band of sizes. Without a `transmission`, `reason` says why."""

    lower_nm: float
    upper_nm: float
    transmission: float | None = None
    """Measured over predicted without losses, in the scans that are `chamber_used`."""
    transmission_interval: tuple[float, float] | None = None
    loss_rate_per_h: float | None = None
    """The loss β with which the mass balance gives what was measured."""
    loss_rate_interval_per_h: tuple[float, float] | None = None
    coagulation_rate_per_h: float | None = None
    """The part of that which coagulation explains; negative where it feeds the band."""
    supply_slope_cm3_per_h: float | None = None
    supply_cm3: list[float] = []
    """Measured, at each `supply_time`."""
    supply_line_cm3: list[float] = []
    """The fitted line, at each `supply_time`."""
    chamber_cm3: list[float] = []
    """Measured, at each `chamber_time`."""
    predicted_cm3: list[float] = []
    """The mass balance without losses, at each `chamber_time`."""
    flags: list[str] = []
    reason: str | None = None


class TransmissionResult(Result, kw_only=True):
    """The chamber's transmission by size. If no band can have one, `reason` says why."""

    stream: str
    start: str
    """The time from which the mass balance is integrated."""
    end: str
    air_change_per_h: float
    air_change_spread_per_h: float
    supply_time: list[str]
    chamber_time: list[str]
    chamber_used: list[bool]
    """Which scans of the chamber enter the transmission."""
    bands: list[TransmissionBand]
    flags: list[str]
    reason: str | None = None
