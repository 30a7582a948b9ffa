"""Emission factors from a road tunnel, after H. Ise and others (Tokyo port tunnel).

In the field's units: air flow in m³/h, concentration in g/m³, length in km, traffic in vehicles an
hour, and emission factors in g/km for each vehicle. Series are in order of time.
"""

import numpy as np
from numpy.typing import ArrayLike

from daq.ambient.regression import Fit, fit_linear
from daq.physics.air import Array


def tracer_flow(release_ml_min: ArrayLike, mixing_ratio_ppb: ArrayLike) -> Array:
    """The air flow that dilutes a tracer's release to this mixing ratio above its background."""
    release = np.asarray(release_ml_min, np.float64) * 60e-6
    return np.asarray(release / (np.asarray(mixing_ratio_ppb, np.float64) * 1e-9))


def air_flow(wind_speed: ArrayLike, cross_section: float, factor: float = 1.0) -> Array:
    """W = 3600·a·w·S, with the anemometer's reading w in m/s, its `factor` a, and S in m²."""
    return np.asarray(3600 * factor * np.asarray(wind_speed, np.float64) * cross_section)


def emission_factor(
    flow: ArrayLike, increase: ArrayLike, length: float, vehicles: ArrayLike
) -> Array:
    """EF = W·ΔC/(L·N): ΔC between two points L apart, or over outside air L from the entrance."""
    emitted = np.asarray(flow, np.float64) * np.asarray(increase, np.float64) / length
    return np.asarray(emitted / np.asarray(vehicles, np.float64))


def fleet_factor(factors: ArrayLike, vehicles: ArrayLike) -> Fit:
    """The periods' factors, weighted by their traffic: all the emission over all the vehicles."""
    return class_factors(factors, np.asarray(vehicles, np.float64)[:, None])


def class_factors(factors: ArrayLike, vehicles: ArrayLike) -> Fit:
    """Each class's factor, from EF·N = Σ EFⱼ·Nⱼ. `vehicles` is period × class.

    There is no intercept, as no traffic emits nothing. A period's variance is taken to grow with N.
    """
    counts = np.asarray(vehicles, np.float64)
    total = counts.sum(axis=1)
    emitted = np.asarray(factors, np.float64) * total
    return fit_linear(counts, emitted, intercept=False, variance=total, serial=True)


def traffic_wind(wind_speed: ArrayLike, vehicles: ArrayLike) -> Fit:
    """w = Σ bⱼ·Xⱼ + c in m/s, with Xⱼ in thousands an hour. `vehicles` is period × class."""
    return fit_linear(np.asarray(vehicles, np.float64) / 1000, wind_speed, serial=True)


def humidity_line(factors: ArrayLike, humidity: ArrayLike, reference: float = 70.0) -> Fit:
    """The slope of EF against the relative humidity in per cent, and EF at the `reference`."""
    return fit_linear(np.asarray(humidity, np.float64) - reference, factors, serial=True)


def resuspended_dust(tracer_factor: ArrayLike, share_in_soil: float) -> Array:
    """The factor of a crustal element over its mass fraction in soil (Tokyo: Al 0.067, Sc 1e-5)."""
    return np.asarray(np.asarray(tracer_factor, np.float64) / share_in_soil)
