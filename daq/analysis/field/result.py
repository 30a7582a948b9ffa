"""What the results of the field methods share. A number that the data cannot support is NaN."""

import math

import msgspec

from daq.ambient.regression import Fit
from daq.core.version import __version__


class AmbientResult(msgspec.Struct, kw_only=True):
    """`notes` say how the input was read; `warnings`, why a number may mislead."""

    software: str = f"chamber-daq {__version__}"
    inputs: list[str] = msgspec.field(default_factory=list)
    simulated: bool = False
    timezone: str | None = None
    notes: list[str] = msgspec.field(default_factory=list)
    warnings: list[str] = msgspec.field(default_factory=list)


class Estimate(msgspec.Struct, frozen=True):
    """A value with its 95 % interval."""

    value: float
    lower: float = math.nan
    upper: float = math.nan

    @classmethod
    def of(cls, fit: Fit, index: int) -> "Estimate":
        """One coefficient of a fit."""
        value, half = float(fit.coefficients[index]), float(fit.half_widths[index])
        return cls(value, value - half, value + half)

    def times(self, factor: float) -> "Estimate":
        """In other units."""
        return Estimate(self.value * factor, self.lower * factor, self.upper * factor)


def counted(number: int, noun: str) -> str:
    """As in "1 hour" and "1,200 hours"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
