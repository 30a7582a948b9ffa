"""Chemical mass balance: measured species m = F·M, with the sources' contributions M unknown.

`profiles` is F, species × source, as mass fractions. M has the units of m.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.sparse.csgraph import connected_components

from daq.ambient.regression import _pseudo_inverse
from daq.physics.air import Array

_MOST_ROUNDS = 500
_INFLATED = 10.0
_LINKED = 0.5


def linear_programme(profiles: ArrayLike, measured: ArrayLike) -> Array:
    """The M ≥ 0 of largest sum for which F·M ≤ m, as K. Yoshizumi and others used it in Tokyo.

    It favours sources that are poor in the measured species, so it misses the true M even on exact
    data. Every m must be positive, and every source must hold one of the species.
    """
    fractions, limits = np.asarray(profiles, np.float64), np.asarray(measured, np.float64)
    if not ((limits > 0).all() and (fractions >= 0).all() and fractions.any(axis=0).all()):
        raise ValueError("each species must be above zero, and each source must hold one of them")
    # The solver's tolerances are absolute, and scandium is a millionth of carbon.
    shares = fractions / limits[:, None]
    most = 1 / shares.max(axis=0)
    solution = optimize.linprog(-most / most.max(), shares * most, np.ones(len(limits)))
    if solution.x is None or not solution.success:
        raise ValueError(f"the linear programme failed: {solution.message}")
    return np.asarray(np.maximum(solution.x, 0) * most)


@dataclass(frozen=True)
class Balance:
    """`residuals` are calculated less measured, in effective standard deviations.

    `reduced_chi_square` is NaN without a degree of `freedom`. `inflation` is as in `Fit`.
    """

    contributions: Array
    covariance: Array
    residuals: Array
    reduced_chi_square: float
    freedom: int
    r_squared: float
    inflation: Array

    @property
    def standard_errors(self) -> Array:
        """The standard errors of the contributions."""
        return np.asarray(np.sqrt(np.diag(self.covariance)))


def effective_variance(
    profiles: ArrayLike,
    measured: ArrayLike,
    uncertainty: ArrayLike,
    profile_uncertainty: ArrayLike = 0.0,
) -> Balance:
    """Least squares with the weights 1/Vᵢ, Vᵢ = σ(mᵢ)² + Σⱼ σ(Fᵢⱼ)²·Mⱼ², repeated until M settles.

    The uncertainties are standard deviations, in the units of m and of F. M may come out negative:
    a bound would bias it, and void the standard errors. Raises ValueError without a solution.
    """
    fractions, values = np.asarray(profiles, np.float64), np.asarray(measured, np.float64)
    own = np.broadcast_to(np.asarray(uncertainty, np.float64), values.shape)
    if not (np.isfinite(values).all() and (own > 0).all()):
        raise ValueError("each species needs a value, and an uncertainty above zero")
    spread = np.broadcast_to(np.asarray(profile_uncertainty, np.float64), fractions.shape) ** 2
    variance = own**2
    for _ in range(_MOST_ROUNDS):
        deviation = np.sqrt(variance)
        weighted = fractions / deviation[:, None]
        influence = _pseudo_inverse(weighted)
        contributions = influence @ (values / deviation)
        wanted = own**2 + spread @ contributions**2
        if np.allclose(wanted, variance, rtol=1e-7, atol=0):
            break
        variance = np.sqrt(variance * wanted)  # half a step: whole ones can swing for ever
    else:
        raise ValueError("the effective variances do not settle")
    covariance = influence @ influence.T
    residuals = (fractions @ contributions - values) / deviation
    freedom, squares = len(values) - len(contributions), float(residuals @ residuals)
    total = float(np.sum(values**2 / variance))
    return Balance(
        contributions,
        covariance,
        residuals,
        squares / freedom if freedom else math.nan,
        freedom,
        1 - squares / total if total else math.nan,
        np.diag(covariance) * np.sum(weighted**2, axis=0),
    )


def similar_sources(balance: Balance) -> list[list[int]]:
    """Sets of sources that the data cannot tell apart.

    Each has a variance inflation above 10, and its error is correlated with another's by over 0.5.
    One stands alone if it resembles only a mixture of many.
    """
    inflated = np.flatnonzero(balance.inflation > _INFLATED)
    if not len(inflated):
        return []
    errors = balance.standard_errors[inflated]
    correlation = balance.covariance[np.ix_(inflated, inflated)] / np.outer(errors, errors)
    count, labels = connected_components(np.abs(correlation) > _LINKED, directed=False)
    return [inflated[labels == label].tolist() for label in range(count)]
