"""The 98th percentile of daily means, predicted from an annual mean.

After N. Oshiro and others, Public Works Research Institute, who fitted Japan's stations of 1987 to
1996. For SPM, CO and SO2 the value is the 2 %-excluded one. Concentrations are in the `units` of
the conversion, not in SI: its intercepts have those units.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from daq.ambient.regression import Fit, fit_linear
from daq.physics.air import Array


@dataclass(frozen=True)
class Conversion:
    """Y = (a0 + a1·z)·X + b0 + b1·z, with X = road + background and z = exp(−road/background)."""

    a0: float
    a1: float
    b0: float
    b1: float
    units: str


CONVERSIONS = {
    "NO2": Conversion(1.12, 0.58, 0.0112, -0.0049, "ppm"),
    "SPM": Conversion(1.87, 0.86, 0.0081, -0.0174, "mg m-3"),
    "CO": Conversion(1.65, 0.73, 0.01, -0.07, "ppm"),
    "SO2": Conversion(1.71, 0.32, 0.0011, -0.0005, "ppm"),
}
OLDER_NO2 = Conversion(1.48, 0.0, 0.0064, 0.0, "ppm")
"""The straight line that was used before, from the roadside stations of 1977 to 1985."""


def predict(road: ArrayLike, background: ArrayLike, conversion: Conversion) -> Array:
    """Y from the annual means of the road's contribution (≥ 0) and of the background (> 0)."""
    road, background = np.asarray(road, np.float64), np.asarray(background, np.float64)
    if (road < 0).any() or (background <= 0).any():
        raise ValueError("the road's part cannot be negative, and the background must be positive")
    c, z = conversion, np.exp(-road / background)
    return np.asarray((c.a0 + c.a1 * z) * (road + background) + c.b0 + c.b1 * z)


def refit(
    background_mean: ArrayLike,
    background_p98: ArrayLike,
    road_mean: ArrayLike,
    road_p98: ArrayLike,
    units: str,
) -> tuple[Conversion, Fit, Fit]:
    """A conversion for another network, and its two lines: the background's and the road's.

    Background stations give Y = A·X + B. Roadside stations less their background, in the mean and
    in the percentile alike, give Y = α·X + β. Then a0 = α, a1 = A − α, b0 = β and b1 = B − β.
    """
    background, road = fit_linear(background_mean, background_p98), fit_linear(road_mean, road_p98)
    a0, b0 = road.coefficients.tolist()
    a1, b1 = (background.coefficients - road.coefficients).tolist()
    return Conversion(a0, a1, b0, b1, units), background, road
