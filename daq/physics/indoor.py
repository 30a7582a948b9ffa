"""The particles in a ventilated house at steady state. Diameters are in m, flows in m³/s.

After K. Kondo, doctoral thesis, Tokyo Institute of Technology (2023), 5.14 to 5.22, 5.29 and 5.30.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from daq.physics.air import Air, Array, diffusion_coefficient, settling_velocity

URBAN_MODES = (
    (9.93e10, 13e-9, 10**0.245),
    (1.1e9, 14e-9, 10**0.666),
    (3.64e10, 50e-9, 10**0.337),
)
"""Seinfeld's urban air: the number (m⁻³), median (m) and σg of each lognormal mode."""
_CRACKS = {"straight": (1.1064, 1.208e-4), "L": (0.9644, 1.053e-4), "Z": (0.4744, 5.178e-5)}
FILTERS = ("none", "merv12", "hepa")


@dataclass(frozen=True)
class Crack:
    """A gap in the wall. `shape` is "straight", "L" or "Z", and the pressure is in Pa."""

    height: float = 1e-3
    depth: float = 0.1
    pressure_difference: float = 4.0
    shape: str = "straight"

    def __post_init__(self) -> None:
        if self.shape not in _CRACKS:
            raise ValueError(f"There is no crack {self.shape!r}. Use one of {', '.join(_CRACKS)}.")
        if not (self.height > 0 and self.depth > 0 and self.pressure_difference > 0):
            raise ValueError(f"{self}: give a height, a depth and a pressure above 0.")

    @property
    def speed(self) -> float:
        """U = √(a·ΔP + (b·z/h²)²) − b·z/h², in m/s (5.20 to 5.22)."""
        a, b = _CRACKS[self.shape]
        drive, drag = a * self.pressure_difference, b * self.depth / self.height**2
        # The same, without the difference of two nearly equal numbers in a narrow crack.
        return drive / (math.sqrt(drive + drag**2) + drag)


def crack_penetration(diameter: ArrayLike, crack: Crack, density: float, air: Air) -> Array:
    """The share that neither settles nor diffuses to the crack's walls (5.16, 5.17, 5.19).

    P = max(0, 1 − vs·z/(h·U))·(0.915·e^(−1.885w) + 0.0592·e^(−22.3w) + 0.026·e^(−152w)), with
    w = 4·D·z/(h²·U).
    """
    transit = crack.depth / crack.speed
    settled = settling_velocity(diameter, density, air) * transit / crack.height
    w = 4 * diffusion_coefficient(diameter, air) * transit / crack.height**2
    series = 0.915 * np.exp(-1.885 * w) + 0.0592 * np.exp(-22.3 * w) + 0.026 * np.exp(-152 * w)
    return np.asarray(np.clip((1 - settled) * series, 0, 1))


def filter_penetration(diameter: ArrayLike, kind: str) -> Array:
    """The share that passes one of `FILTERS`. "hepa" is a MERV 16 and a HEPA filter in series.

    Hecker's polynomials in log10(d/µm) (5.29, 5.30). The thesis calls them efficiencies, but they
    peak near 0.1 µm, as only a penetration does.
    """
    if kind not in FILTERS:
        raise ValueError(f"There is no filter {kind!r}. Use one of {', '.join(FILTERS)}.")
    x = np.log10(np.asarray(diameter, np.float64) * 1e6)
    if kind == "merv12":
        percent = 10 ** polyval(x, (1.3943, -0.9080, -0.6240, -0.0404))
    elif kind == "hepa":
        percent = polyval(x, (0.0361, -0.3506, 0.5119, 0.0481, -0.1816))
    else:
        percent = np.full(np.shape(x), 100.0)
    return np.asarray(np.clip(percent / 100, 0, 1))


@dataclass(frozen=True)
class Ventilation:
    """Outdoor air through openings, cracks and a fan; and indoor air through an air cleaner."""

    natural: float = 0.0
    leakage: float = 0.0
    supply: float = 0.0
    cleaner: float = 0.0
    crack: Crack = Crack()
    supply_filter: str = "none"
    cleaner_filter: str = "hepa"


def steady_state(
    diameter: ArrayLike,
    outdoor: ArrayLike,
    emission: ArrayLike,
    wall_flow: ArrayLike,
    ventilation: Ventilation,
    density: float,
    air: Air,
) -> Array:
    """Ci = (E + Co·(Qs·(1 − ηs) + Qn + Ql·P))/(Qf·ηf + βV + Qs + Qn + Ql), for each size (5.14).

    `outdoor` is Co (m⁻³), `emission` E (s⁻¹) and `wall_flow` βV. The thesis misprints the air
    cleaner's term as Qf·(1 − ηf).
    """
    v = ventilation
    supplied = v.supply * filter_penetration(diameter, v.supply_filter)
    leaked = v.leakage * crack_penetration(diameter, v.crack, density, air)
    cleaned = v.cleaner * (1 - filter_penetration(diameter, v.cleaner_filter))
    gain = np.asarray(emission) + np.asarray(outdoor) * (supplied + v.natural + leaked)
    return np.asarray(gain / (cleaned + np.asarray(wall_flow) + v.supply + v.natural + v.leakage))
