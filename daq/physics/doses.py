"""How fast a person takes up a compound, in kg/s, from air (kg/m³) and from dust (kg/kg).

After K. Kondo, doctoral thesis, Tokyo Institute of Technology (2023), 5.1, 5.2, 5.10, 5.12, 5.13
and table 5-1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import day, hour

from daq.physics.air import Array

INHALED_FRACTION = 0.75
DUST_LOADING = 0.96e-3
"""The dust that gathers on the skin in a day, in kg/m²."""
GAS_VELOCITY = 6 / hour
"""Weschler and Nazaroff's vg for any semi-volatile compound."""
_GUT_FRACTION = 0.75


@dataclass(frozen=True)
class Person:
    """In m³/s, m², kg and kg/s.

    `time_fraction` is the share of the day spent in this air, and `exposed_fraction` that of the
    skin which is bare. `dust_skin_factor` is the skin's uptake from dust, relative to an adult's.
    """

    inhalation: float
    skin_area: float
    weight: float
    time_fraction: float
    dust_ingestion: float
    dust_skin_factor: float
    exposed_fraction: float = 0.3

    @property
    def exposed_area(self) -> float:
        """BSA·AE, in m²."""
        return self.skin_area * self.exposed_fraction


AGE_GROUPS = {
    "infant": Person(4.5 / day, 0.3204, 5.0, 0.88, 20e-6 / day, 2.0),
    "toddler": Person(7.6 / day, 1.0256, 16.0, 0.79, 100e-6 / day, 2.0),
    "child": Person(10.9 / day, 1.2268, 29.0, 0.79, 50e-6 / day, 2.0),
    "teenager": Person(14.0 / day, 1.4768, 52.0, 0.88, 50e-6 / day, 2.0),
    "adult": Person(13.3 / day, 1.846, 65.0, 0.88, 50e-6 / day, 1.0),
}
"""Under 1 year, 1 to 3, 4 to 10, 10 to 18, and over 18."""


@dataclass(frozen=True)
class Absorption:
    """How a compound enters the body; None where unknown.

    Attributes:
        gas_velocity: vg, from the room's air to the skin, in m/s.
        skin_permeability: kb, from there to the blood, in m/s.
        dust_bioaccessibility: the share that the gut frees from dust.
        dust_skin_fraction: the share that an adult's skin takes from the dust on it.
    """

    gas_velocity: float | None = None
    skin_permeability: float | None = None
    dust_bioaccessibility: float | None = None
    dust_skin_fraction: float | None = None


def _from_overall(gas_m_h: float, overall_m_day: float, gut: float, skin: float) -> Absorption:
    """The thesis labels the overall k as kb, but its results follow only from the overall one."""
    gas = gas_m_h / hour
    return Absorption(gas, 1 / (day / overall_m_day - 1 / gas), gut, skin)


ABSORPTION = {
    "DEHP": _from_overall(3.23, 76.8, 0.08, 0.000053),
    "DBP": _from_overall(3.74, 72.0, 0.09, 0.000778),
    "DEP": _from_overall(4.12, 67.2, 0.25, 0.001026),
}


def inhaled(concentration: ArrayLike, fraction: ArrayLike, person: Person) -> Array:
    """C·IR·f, where the `fraction` f is what the airways keep (5.1)."""
    return np.asarray(np.multiply(concentration, fraction) * person.inhalation)


def dermal(concentration: ArrayLike, velocity: ArrayLike, person: Person) -> Array:
    """C·k·BSA·AE, for the overall `velocity` k from the air to the blood (5.2, 5.10)."""
    return np.asarray(np.multiply(concentration, velocity) * person.exposed_area)


def dust_ingested(content: ArrayLike, bioaccessibility: float, person: Person) -> Array:
    """Cdust·DIR·facs·fava, where the gut absorbs fava = 0.75 of what it frees (5.12)."""
    swallowed = np.asarray(content, np.float64) * person.dust_ingestion
    return np.asarray(swallowed * bioaccessibility * _GUT_FRACTION)


def dust_dermal(
    content: ArrayLike, skin_fraction: float, person: Person, loading: float = DUST_LOADING
) -> Array:
    """Cdust·BSA·AE·M·f in each day, for a `loading` M in kg/m² (5.13)."""
    on_skin = np.asarray(content, np.float64) * person.exposed_area * loading
    return np.asarray(on_skin * np.minimum(skin_fraction * person.dust_skin_factor, 1) / day)


def daily_dose(rate: ArrayLike, person: Person) -> Array:
    """Rate·EF/BW over a day, in kg for each kg of body weight."""
    return np.asarray(np.asarray(rate, np.float64) * day * person.time_fraction / person.weight)
