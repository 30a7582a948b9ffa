"""How a temperature controller's raw numbers stand for degrees."""

import math
from dataclasses import dataclass
from typing import Literal

Degrees = Literal["C", "F"]
_COLDEST, _HOTTEST = -273.15, 2320.0


@dataclass(frozen=True)
class Scale:
    """A number with its decimal point dropped. Values in °F are converted; others are kept."""

    decimals: int = 0
    fahrenheit: bool = False

    def value(self, raw: float) -> float:
        """What a raw number means."""
        shown = raw / 10.0**self.decimals
        return (shown - 32) / 1.8 if self.fahrenheit else shown

    def raw(self, value: float) -> float:
        """The raw number for a value, not yet rounded."""
        return (value * 1.8 + 32 if self.fahrenheit else value) * 10.0**self.decimals

    @property
    def degrees(self) -> Degrees:
        """The unit of the raw numbers."""
        return "F" if self.fahrenheit else "C"

    @property
    def step(self) -> float:
        """What one count is worth."""
        return self.value(1) - self.value(0)


def possible(celsius: float) -> bool:
    """Whether any thermocouple or resistance thermometer can read this."""
    return _COLDEST <= celsius <= _HOTTEST


def plausible(value: float, units: str, minimum: float | None, maximum: float | None) -> bool:
    """Whether a value is within its stated range. That of a temperature defaults to `possible`."""
    lowest, highest = (_COLDEST, _HOTTEST) if units == "degC" else (-math.inf, math.inf)
    lowest = lowest if minimum is None else minimum
    highest = highest if maximum is None else maximum
    return lowest - 1e-9 <= value <= highest + 1e-9
