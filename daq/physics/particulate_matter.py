"""Mass below an aerodynamic diameter: PM1, PM2.5, PM10. Diameters are in m."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daq.physics import distribution
from daq.physics.air import Air, Array, slip_correction

_UNIT_DENSITY = 1000.0
_HIGHEST_START = 50e-9
_LOWEST_BIN_SHARE = 0.1


def mobility_diameter(aerodynamic: ArrayLike, effective_density: float, air: Air) -> Array:
    """The diameter d that settles as an `aerodynamic` one, da, does.

    ρ·Cc(d)·d² = ρ0·Cc(da)·da², with the effective density ρ in kg/m³ and ρ0 = 1000 kg/m³.
    """
    diameter = np.asarray(aerodynamic, np.float64)
    target = _UNIT_DENSITY / effective_density * slip_correction(diameter, air) * diameter**2
    for _ in range(40):  # each step at least halves the error
        diameter = np.sqrt(target / slip_correction(diameter, air))
    return np.asarray(diameter)


def covers_mass_below(number: Array, bounds: Array, cut: float) -> NDArray[np.bool_]:
    """Whether each scan holds all the mass below the diameter `cut`.

    Its bins must reach the cut, and none below the cut may be NaN. They must start at 50 nm or
    less, and dM/dlogDp in the first must be at most a tenth of its peak below the cut.
    """
    below = bounds[:, 0] < cut
    if bounds[-1, 1] * 1.005 < cut or bounds[0, 0] > _HIGHEST_START * 1.005 or not below.any():
        return np.zeros(number.shape[:-1], bool)
    mass = (number * np.prod(bounds, axis=1) ** 1.5 / distribution.log_widths(bounds))[..., below]
    return np.asarray(mass[..., 0] <= _LOWEST_BIN_SHARE * mass.max(axis=-1))
