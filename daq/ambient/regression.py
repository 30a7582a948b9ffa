"""Linear least squares, with 95 % intervals and a measure of collinearity."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from daq.physics.air import Array
from daq.physics.slope_interval import half_width

_SINGULAR = 1e-9


@dataclass(frozen=True)
class Fit:
    """`half_widths` are those of the 95 % intervals; NaN if no point is to spare.

    `inflation` is each coefficient's variance over what it would be if the other columns were
    unrelated to its own: above 10, they reproduce more than 90 % of that column.
    """

    coefficients: Array
    half_widths: Array
    inflation: Array
    r_squared: float
    points: int


def _pseudo_inverse(design: Array) -> Array:
    """With the columns scaled alike first, so that their units do not decide what is singular."""
    points, parameters = design.shape
    if points < parameters:
        raise ValueError(f"there are {parameters} unknowns and only {points} values")
    lengths = np.linalg.norm(design, axis=0)
    left, singular, right = np.linalg.svd(design / np.where(lengths > 0, lengths, 1), False)
    if singular[-1] <= _SINGULAR * singular[0]:
        raise ValueError("one variable is constant, or follows exactly from the others")
    return np.asarray((right.T / singular) @ left.T / lengths[:, None])


def fit_linear(
    x: ArrayLike,
    y: ArrayLike,
    *,
    intercept: bool = True,
    variance: ArrayLike = 1.0,
    serial: bool = False,
) -> Fit:
    """y = Σ bⱼ·xⱼ + c, with `x` point × variable. The intercept c is the last coefficient.

    `variance` is that of each y, up to a common factor. With `serial` the points are in order of
    time, and the intervals allow for errors that last from one to the next. R² is the share of the
    variance about the mean that is explained. Raises ValueError if there is no single solution.
    """
    values = np.asarray(y, np.float64)
    variables = np.asarray(x, np.float64)
    design = np.column_stack([variables, *([np.ones(len(values))] if intercept else [])])
    scale = np.broadcast_to(np.sqrt(np.asarray(variance, np.float64)), values.shape)
    if not (np.isfinite(design).all() and np.isfinite(values).all() and (scale > 0).all()):
        raise ValueError("every value must be finite, and every variance positive")
    weighted = design / scale[:, None]
    influence = _pseudo_inverse(weighted)
    coefficients = influence @ (values / scale)
    residual = values - design @ coefficients

    freedom = len(values) - len(coefficients)
    squares = np.sum(influence**2, axis=1)
    if not freedom:
        widths = np.full(len(coefficients), math.nan)
    elif serial:
        widths = np.array([half_width(weighted, residual / scale, row) for row in influence])
    else:
        widths = stdtrit(freedom, 0.975) * np.sqrt(
            squares * np.sum((residual / scale) ** 2) / freedom
        )

    centred = design - np.average(design, axis=0, weights=scale**-2) * intercept
    inflation = np.maximum(squares * np.sum((centred / scale[:, None]) ** 2, axis=0), 1.0)
    spread = float(np.sum((values - values.mean()) ** 2))
    r_squared = 1 - float(residual @ residual) / spread if spread else math.nan
    return Fit(coefficients, widths, inflation, r_squared, len(values))
