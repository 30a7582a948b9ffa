"""Where inhaled particles deposit: the fit to the ICRP model, for adults and unit density.

As given by K. Kondo, doctoral thesis, Tokyo Institute of Technology (2023), 5.25 to 5.28.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from daq.physics.air import Array

REGIONS = ("head", "tracheobronchial", "alveolar")


def inhalable_fraction(diameter: ArrayLike) -> Array:
    """IF = 1 − 0.5·(1 − 1/(1 + 0.00076·d^2.8)), with d in µm. `diameter` is in m."""
    d = np.asarray(diameter, np.float64) * 1e6
    return np.asarray(1 - 0.5 * (1 - 1 / (1 + 0.00076 * d**2.8)))


def deposition_fractions(diameter: ArrayLike) -> Array:
    """The share of the particles in the air breathed that stays in each of `REGIONS` (first axis).

    `diameter` is in m. The thesis misprints the tracheobronchial 0.00352 as 0.0352. Near 1 nm the
    three fits add up to a little over 1, and are scaled down to it.
    """
    d = np.asarray(diameter, np.float64) * 1e6
    log = np.log(d)

    def peak(width: float, centre: float) -> Array:
        return np.asarray(np.exp(-width * (log - centre) ** 2))

    head = inhalable_fraction(diameter) * (expit(-6.84 - 1.183 * log) + expit(1.885 * log - 0.924))
    bronchial = 0.00352 / d * (peak(0.234, -3.40) + 63.9 * peak(0.819, 1.61))
    alveolar = 0.0155 / d * (peak(0.416, -2.84) + 19.11 * peak(0.482, 1.362))
    fractions = np.stack([head, bronchial, alveolar])
    return np.asarray(fractions / np.maximum(fractions.sum(axis=0), 1))
