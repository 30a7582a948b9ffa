"""Fits to measured uptakes: the Langmuir isotherm, and a line through the origin."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from daq.physics.air import Array


def langmuir_uptake(pressure: ArrayLike, constant: float, monolayer: float) -> Array:
    """monolayer·bL·P/(1 + bL·P), in kg/m², for P in Pa and bL in 1/Pa."""
    filling = constant * np.asarray(pressure, np.float64)
    return np.asarray(monolayer * filling / (1 + filling))


@dataclass(frozen=True)
class LangmuirFit:
    """bL in 1/Pa and the monolayer in kg/m², each with its standard error (0 if it was given)."""

    constant: float
    constant_error: float
    monolayer: float
    monolayer_error: float
    freedom: int


def fit_langmuir(
    pressure: ArrayLike,
    uptake: ArrayLike,
    monolayer: float | None,
    uncertainty: ArrayLike | None = None,
) -> LangmuirFit:
    """Least squares of uptake = monolayer·bL·P/(1 + bL·P), for points at one temperature.

    `pressure` is in Pa and `uptake` in kg/m². A `monolayer` of None is fitted too. The standard
    errors come from the scatter, or from each uptake's standard `uncertainty` if that gives more.
    Raises ValueError, with the reason, if the points do not determine bL.
    """
    spread = 1.0 if uncertainty is None else uncertainty
    arrays = (np.asarray(each, np.float64) for each in (pressure, uptake, spread))
    p, q, sigma = (each.ravel() for each in np.broadcast_arrays(*arrays))
    if not (np.isfinite([p, q, sigma]).all() and (p > 0).all() and (sigma > 0).all()):
        raise ValueError("Each point needs an uptake, and a pressure and uncertainty above 0.")
    if monolayer is not None and not monolayer > 0:
        raise ValueError(f"The monolayer is {monolayer}. Give it in kg/m², or None to fit it.")
    unknowns = 2 if monolayer is None else 1
    if len(p) <= unknowns:
        raise ValueError(f"A standard error needs at least {unknowns + 1} points, not {len(p)}.")
    q = q / sigma

    def curve(log_constant: float) -> tuple[Array, Array, float]:
        share = 1 / (1 + math.exp(-log_constant) / p)
        shape = share / sigma
        return share, shape, monolayer or float(shape @ q / (shape @ shape))

    def misfit(log_constant: float) -> float:
        _, shape, capacity = curve(log_constant)
        return float(np.sum((capacity * shape - q) ** 2))

    undetermined = ValueError(
        "These points do not determine the Langmuir constant. Measure over a wider range of gas"
        " concentrations, around the one that covers half of the surface."
    )
    # From a nearly bare surface at every point to a nearly full one.
    grid = np.linspace(math.log(1e-6 / p.max()), math.log(1e6 / p.min()), 200)
    best = int(np.argmin([misfit(each) for each in grid]))
    if best in (0, len(grid) - 1) or len(np.unique(p)) < unknowns:
        raise undetermined
    found = optimize.minimize_scalar(
        misfit, bounds=(grid[best - 1], grid[best + 1]), options={"xatol": 1e-9}
    )
    share, shape, capacity = curve(float(found.x))
    if capacity <= 0:
        raise undetermined
    freedom = len(p) - unknowns
    variance = max(float(found.fun) / freedom, 0.0 if uncertainty is None else 1.0)
    # Derivatives by ln bL and ln monolayer, so the errors come out relative.
    jacobian = capacity * np.column_stack([shape * (1 - share), shape][:unknowns])
    errors = np.sqrt(variance * np.sum(np.linalg.pinv(jacobian, rtol=0) ** 2, axis=1))
    if not errors[0] < 1:
        raise undetermined
    constant = math.exp(found.x)
    capacity_error = capacity * float(errors[1]) if monolayer is None else 0.0
    return LangmuirFit(constant, constant * float(errors[0]), capacity, capacity_error, freedom)


@dataclass(frozen=True)
class Proportion:
    """y = slope·x. `scatter` is the standard deviation of y/x over the slope."""

    slope: float
    slope_error: float
    scatter: float
    r_squared: float


def fit_proportion(x: ArrayLike, y: ArrayLike) -> Proportion:
    """Least squares through the origin for errors in proportion to x: the mean of y/x.

    R² = 1 − Σ(y − slope·x)²/Σ(y − ȳ)² is negative if the line is worse than a constant, and NaN if
    y does not vary. It needs two or more points, all positive.
    """
    x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
    slope, spread = float(np.mean(y / x)), float(np.std(y / x, ddof=1))
    total = float(np.sum((y - y.mean()) ** 2)) if np.ptp(y) else math.nan
    r_squared = 1 - float(np.sum((y - slope * x) ** 2)) / total
    return Proportion(slope, spread / math.sqrt(len(x)), spread / slope, r_squared)
