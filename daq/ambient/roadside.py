"""A road as an endless line source, after M. Yoshioka and others (Route 43, Hyogo).

Lengths are in m, speeds in m/s and angles in degrees. A concentration has the units of the source
strength times s/m²: Q in cm³/m/s gives ppm, and Q in g/m/s gives g/m³.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from daq.ambient.regression import Fit, fit_linear
from daq.physics.air import Array
from daq.physics.gases import ug_per_m3_to_ppb

LIGHTEST_WIND = 2.0
"""Below this, traffic stirs the air more than the wind does, and the model gives too much."""
SMALLEST_ANGLE = 22.5
CROSSWIND_ANGLE = 45.0
LARGEST_ELEVATED_RATIO = 2.0
"""Above e^1.5/2 = 2.24, one concentration at the ground can come from several σz."""
_GROUND = 2 / math.sqrt(2 * math.pi)


def crossing_angle(wind_direction: ArrayLike, receptor_bearing: ArrayLike) -> Array:
    """The angle between the wind and the road: 90° straight across, negative if it blows away.

    `wind_direction` is where the wind comes from. `receptor_bearing` points from the road to the
    receptors, at a right angle to it. Both are clockwise from north.
    """
    turn = (np.asarray(wind_direction, np.float64) - np.asarray(receptor_bearing)) % 360
    return np.asarray(np.round(90 - np.abs(turn - 180), 9))


def source_strength(
    vehicles_per_h: ArrayLike,
    emission_g_km: ArrayLike,
    molar_mass: float,
    temperature: float,
    pressure: float,
) -> Array:
    """Q = Σ traffic × emission factor in cm³/m/s, summed over the last axis: the vehicle classes.

    `molar_mass` is in kg/mol, `temperature` in K and `pressure` in Pa.
    """
    grams = np.sum(np.multiply(vehicles_per_h, emission_g_km), axis=-1) / 3.6e6
    # 1 g in a m³ is 1e6 µg/m³, and 1,000 ppb is 1 cm³ in a m³.
    return np.asarray(ug_per_m3_to_ppb(grams * 1e6, molar_mass, temperature, pressure) / 1e3)


def concentration(
    strength: ArrayLike,
    sigma_z: ArrayLike,
    wind_speed: ArrayLike,
    angle: ArrayLike = 90.0,
    height: ArrayLike = 0.0,
) -> Array:
    """C = 2Q·exp(−H²/2σz²) / (√(2π)·σz·U·sin θ) at the ground, from a road at the `height` H."""
    sigma = np.asarray(sigma_z, np.float64)
    across = np.asarray(wind_speed, np.float64) * np.sin(np.radians(np.asarray(angle, np.float64)))
    lifted = np.exp(-0.5 * (np.asarray(height, np.float64) / sigma) ** 2)
    return np.asarray(_GROUND * np.asarray(strength, np.float64) * lifted / (sigma * across))


def vertical_spread(
    cu_q: float, angle: float = 90.0, height: float = 0.0, elevated_ratio: float = 0.0
) -> float:
    """The σz that gives this C·U/Q (m⁻¹); NaN unless that is positive.

    Q is that of the road on the ground. One at `height` above it emits `elevated_ratio` times Q.
    """
    if not 0 <= elevated_ratio <= LARGEST_ELEVATED_RATIO:
        raise ValueError(f"elevated_ratio must be from 0 to {LARGEST_ELEVATED_RATIO:g}")
    if not (0 < cu_q < math.inf and 0 < angle < 180):
        return math.nan
    alone = float(concentration(1, 1, 1, angle)) / cu_q
    if not elevated_ratio:
        return alone

    def excess(sigma: float) -> float:
        return float(concentration([1, elevated_ratio], sigma, 1, angle, [0, height]).sum()) - cu_q

    return float(optimize.brentq(excess, 0.99 * alone, 1.01 * (1 + elevated_ratio) * alone))


def fit_spread(distance: ArrayLike, sigma_z: ArrayLike) -> tuple[float, float, Fit]:
    """a and b of σz = a·x^b, and the straight line between the logarithms that gives them."""
    fit = fit_linear(
        np.log(np.asarray(distance, np.float64)), np.log(np.asarray(sigma_z, np.float64))
    )
    return math.exp(fit.coefficients[1]), float(fit.coefficients[0]), fit
