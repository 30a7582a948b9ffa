"""A number with its interval: the one form in which results state, print and draw it."""

import math

import msgspec


class Estimate(msgspec.Struct, frozen=True):
    """A value with its 95 % interval, a limit, or only the reason why there is neither.

    Without a `value`, an end that is given is a limit, as below a detection limit. `uncertainty`
    is one standard uncertainty, where the method gives one. It is stored, and never printed.
    """

    value: float | None = None
    lower: float | None = None
    upper: float | None = None
    uncertainty: float | None = None
    reason: str | None = None

    @classmethod
    def of(cls, value: float | None, interval: tuple[float, float] | None) -> "Estimate":
        """Make one from a value and an interval. Without a value, the upper end is a limit."""
        if interval is None:
            return cls(value)
        return cls(upper=interval[1]) if value is None else cls(value, *interval)

    @property
    def numbers(self) -> tuple[float | None, float | None, float | None]:
        """The value, the lower end and the upper end, with None in the place of NaN."""
        value, lower, upper = (_known(x) for x in (self.value, self.lower, self.upper))
        return value, lower, upper

    @property
    def is_empty(self) -> bool:
        """Whether it has neither a value nor a limit."""
        return self.numbers == (None, None, None)

    def times(self, factor: float) -> "Estimate":
        """Give it in other units. `factor` must be positive."""
        scaled = (self.value, self.lower, self.upper, self.uncertainty)
        value, lower, upper, uncertainty = (None if x is None else x * factor for x in scaled)
        return Estimate(value, lower, upper, uncertainty, self.reason)


def _known(number: float | None) -> float | None:
    return None if number is None or math.isnan(number) else number
