"""Compares a collector's size bins with an aerosol instrument's, and its counts with a model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, special

from daq.physics.air import Array

FRICTION_RANGE = (0.002, 0.5)
"""The friction velocities that a fit tries, in m/s."""
_MODEL_SCATTER = 0.1
"""In a fit, no bin is trusted to match the model more closely than this share."""


def bin_shares(bounds: Array, number: Array, targets: Array) -> Array:
    """The share of each bin's particles that falls into each target bin: bin × target.

    Within a bin, dN/dln d is a power law with the slope that `number` has towards the
    neighbouring bins. An even spread would misplace a fifth of a half-bin on a steep coarse tail.
    """
    edges = np.log(bounds)
    width = edges[:, 1] - edges[:, 0]
    density = np.log(np.where(number > 0, number, np.nan) / width)
    between = np.diff(density) / np.diff(edges.mean(axis=1))
    sides = np.array([np.append(np.nan, between), np.append(between, np.nan)])
    slope = np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)

    inside = np.clip(np.log(targets), edges[:, :1, np.newaxis], edges[:, 1:, np.newaxis])
    height = inside - edges[:, :1, np.newaxis]
    below = height * special.exprel(slope[:, np.newaxis, np.newaxis] * height)
    whole = width * special.exprel(slope * width)
    shares = (below[..., 1] - below[..., 0]) / whole[:, np.newaxis]
    return np.where(shares > 1e-9, shares, 0.0)  # edges that differ by rounding are the same


def subdivide(bounds: Array, parts: int) -> Array:
    """Each bin cut into `parts` that are equal in ln d, one bin after the other."""
    edges = np.geomspace(bounds[:, 0], bounds[:, 1], parts + 1, axis=-1)
    return np.stack([edges[:, :-1], edges[:, 1:]], axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class FrictionFit:
    """In m/s, with 95 % limits. A limit is None if the counts allow the end of the range."""

    velocity: float
    lower: float | None
    upper: float | None
    reduced_chi_square: float


def fit_friction(
    predict: Callable[[float], Array], counts: Array, blank: Array, blank_variance: Array
) -> FrictionFit | None:
    """The u* at which `predict(u*)` particles, plus the `blank`, best match the `counts`.

    Least squares in g(x) = (2/κ)·asinh(κ·√(x + 3/8)), which has unit variance for a count with
    Poisson noise and a relative scatter κ. So empty bins take part, and no bin rules the fit. The
    limits are where χ² has risen by t², times the reduced χ² if that is above 1. None if there
    are fewer than three counts that the model covers.
    """
    tried = np.log(np.geomspace(*FRICTION_RANGE, 21))
    expected = np.array([predict(float(u)) for u in np.exp(tried)]) + blank
    used = np.isfinite(expected).all(axis=0)
    freedom = int(used.sum()) - 1
    if freedom < 2:
        return None
    level = np.maximum(counts, blank) + 3 / 8
    error = np.sqrt(1 + blank_variance / (level + (_MODEL_SCATTER * level) ** 2))
    residuals = ((_stabilised(counts) - _stabilised(expected)) / error)[:, used]
    fine = np.linspace(tried[0], tried[-1], 4001)
    chi_square = np.sum(interpolate.CubicSpline(tried, residuals)(fine) ** 2, axis=1)
    best = int(chi_square.argmin())
    reduced = float(chi_square[best]) / freedom
    rise = special.stdtrit(freedom, 0.975) ** 2 * max(reduced, 1.0)
    allowed = np.flatnonzero(chi_square <= chi_square[best] + rise)
    lower, upper = (
        float(np.exp(fine[index])) if 0 <= index < len(fine) else None
        for index in (allowed[0] - 1, allowed[-1] + 1)
    )
    return FrictionFit(float(np.exp(fine[best])), lower, upper, reduced)


def _stabilised(count: Array) -> Array:
    return np.asarray(2 / _MODEL_SCATTER * np.arcsinh(_MODEL_SCATTER * np.sqrt(count + 3 / 8)))
