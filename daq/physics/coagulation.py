"""Brownian coagulation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants, sparse

from daq.physics.air import Air, Array, diffusion_coefficient


def kernel(diameter: ArrayLike, density: float, air: Air) -> Array:
    """The coefficient K[i, j] between every two of the diameters, in m³/s.

    Fuchs's interpolation between the continuum and the free-molecular regime:
    K = 2π·ΣD·Σd / (Σd/(Σd + 2·√Σg²) + 8·ΣD/(√Σc²·Σd)), each sum over the pair.
    """
    d = np.asarray(diameter, np.float64)
    diffusion = diffusion_coefficient(d, air)
    speed = np.sqrt(8 * constants.k * air.temperature / (np.pi * density * np.pi / 6 * d**3))
    path = 8 * diffusion / (np.pi * speed)
    g = ((d + path) ** 3 - (d**2 + path**2) ** 1.5) / (3 * d * path) - d
    sum_d, sum_diffusion = np.add.outer(d, d), np.add.outer(diffusion, diffusion)
    continuum = sum_d / (sum_d + 2 * np.hypot.outer(g, g))
    kinetic = 8 * sum_diffusion / (np.hypot.outer(speed, speed) * sum_d)
    return np.asarray(2 * np.pi * sum_diffusion * sum_d / (continuum + kinetic))


class Coagulation:
    """Smoluchowski's equation on fixed size bins.

    A merged particle is shared between the two bins beside its volume, so that both number and
    volume are kept. One that outgrows the largest bin leaves the grid.
    """

    def __init__(self, diameter: ArrayLike, density: float, air: Air) -> None:
        d = np.asarray(diameter, np.float64)
        self.kernel = kernel(d, density, air)
        # One more bin, which takes what outgrows the others and is then thrown away.
        volume = np.append(d, d[-1] ** 2 / d[-2]) ** 3
        merged = np.add.outer(volume[:-1], volume[:-1]).ravel()
        lower = np.minimum(np.searchsorted(volume, merged, "right") - 1, len(d) - 1)
        below, above = volume[lower], volume[lower + 1]
        share = np.clip((above - merged) / (above - below), 0, 1)
        gains = 0.5 * self.kernel.reshape(-1, 1) * np.column_stack([share, 1 - share])
        bins, starts = np.column_stack([lower, lower + 1]), 2 * np.arange(len(merged) + 1)
        shape = (len(volume), len(merged))
        self._gains = sparse.csc_array((gains.ravel(), bins.ravel(), starts), shape=shape)
        """What each pair of bins adds to each bin."""

    def rate(self, number: Array) -> Array:
        """dN/dt of each bin, in m⁻³·s⁻¹, for the `number` in each (m⁻³): gains less losses."""
        gain = self._gains @ np.outer(number, number).ravel()
        return np.asarray(gain[:-1] - number * np.einsum("ij,j->i", self.kernel, number))
