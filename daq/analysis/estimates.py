"""Quantities that are a value, a limit or unknown, and how a result states them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from daq.physics.air import Array
from daq.physics.propagation import Uncertain, propagate
from daq.presentation.estimate import Estimate

UPPER, LOWER = 1, -1


@dataclass(frozen=True)
class Quantity:
    """`number` is its value, or on the `side` UPPER or LOWER its limit. None if it is unknown."""

    number: Uncertain | None
    side: int = 0
    reason: str | None = None

    @property
    def value(self) -> float:
        """NaN for a limit, and if it is unknown."""
        return math.nan if self.number is None or self.side else self.number.value


def unknown(reason: str) -> Quantity:
    """A quantity that the data cannot give."""
    return Quantity(None, reason=reason)


def derive(function: Callable[..., ArrayLike], rising: Quantity, *falling: Quantity) -> Quantity:
    """A function that rises with its first argument and falls with the others."""
    arguments = (rising, *falling)
    numbers = [each.number for each in arguments if each.number is not None]
    if len(numbers) < len(arguments):
        return next(each for each in arguments if each.number is None)
    sides = {rising.side, *(-each.side for each in falling)} - {0}
    if len(sides) > 1:
        return unknown("Both the filter and the gas are below the detection limit.")
    number = propagate(function, *numbers)
    if not math.isfinite(number.value):
        return unknown("It would be divided by a concentration that is not above zero.")
    reason = next((each.reason for each in arguments if each.side), None)
    return Quantity(number, sides.pop() if sides else 0, reason)


def estimate(
    quantity: Quantity | Uncertain, scale: float = 1.0, within: tuple[float, float] = (0, math.inf)
) -> Estimate:
    """Times `scale`, with the interval cut to what is possible."""
    quantity = quantity if isinstance(quantity, Quantity) else Quantity(quantity)
    if quantity.number is None:
        return Estimate(reason=quantity.reason)
    number = quantity.number * scale
    known = math.isfinite(number.uncertainty)
    ends = number.interval() if known else (number.value, number.value)
    lower, upper = (min(max(end, within[0]), within[1]) for end in ends)
    if quantity.side == UPPER:
        return Estimate(upper=upper, reason=quantity.reason)
    if quantity.side == LOWER:
        return Estimate(lower=lower, reason=quantity.reason)
    if not known:
        return Estimate(number.value, reason="The uncertainty of one of its inputs is not known.")
    return Estimate(number.value, lower, upper, number.uncertainty)


def finite(value: float | Array) -> float | None:
    """None in place of NaN."""
    return float(value) if math.isfinite(value) else None
