"""A weighted sum of Poisson counts less a counted blank, with its 95 % confidence interval."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from daq.physics.air import Array

_TAIL = 0.025
_SCORES = np.linspace(-5, 5, 101)
_SCORE_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.sum(np.exp(-(_SCORES**2) / 2))


@dataclass(frozen=True)
class Net:
    """`value` can be negative. `lower` is 0 unless the count is significantly above the blank."""

    value: float
    lower: float
    upper: float
    below_blank: bool = False
    """The count is so far below the blank (p < 0.001) that the blank cannot be its background."""

    def widened(self, relative_error: float, freedom: float = math.inf) -> "Net":
        """With the standard error of a common factor, added in quadrature on each side."""
        if self.value <= 0:
            return self
        spread = float(special.stdtrit(min(freedom, 1e6), 1 - _TAIL)) * relative_error
        upper = self.value + math.hypot(self.upper - self.value, self.value * math.expm1(spread))
        if not self.lower:
            return replace(self, upper=upper)
        lower = self.value * math.exp(-math.hypot(math.log(self.value / self.lower), spread))
        return replace(self, lower=lower, upper=upper)


def net_count(
    counts: ArrayLike, weights: ArrayLike = 1.0, blank: float = 0.0, blank_weight: float = 0.0
) -> Net:
    """Σ w·n − r·m, for `counts` n and one `blank` count m of weight r (0 if there is no blank).

    With G(k) a gamma variable of shape k, the limits for one count are the 2.5 % point of
    w·G(n) − r·G(m + 1) and the 97.5 % point of w·G(n + 1) − r·G(m). Without a blank, these are
    the exact Poisson limits. With one, the lower limit is above 0 just when the exact conditional
    (binomial) test tells the count from the blank. For several counts, Σ w·G(n) is replaced by
    the gamma variable of the same mean and variance, and the upper limit adds one count at the
    largest weight. A count below the blank gets the upper limit of one that equals it, so that
    chance cannot give a limit that is tighter than the method's sensitivity.
    """
    n, w = np.broadcast_arrays(np.asarray(counts, np.float64), np.asarray(weights, np.float64))
    unit = float(w.max())  # keeps the root finder's tolerance apart from the caller's units
    mean, variance = float(np.sum(n * w / unit)), float(np.sum(n * (w / unit) ** 2))
    ratio = blank_weight / unit
    background = _Gamma(ratio * blank, ratio**2 * blank)
    counted = _Gamma(mean, variance)
    lower = _quantile(counted, _Gamma(ratio * (blank + 1), ratio**2 * (blank + 1)), _TAIL)
    shortfall = max(background.mean - mean, 0.0)
    upper = _quantile(counted.plus(1 + shortfall), background, 1 - _TAIL)
    below = shortfall > 0 and _quantile(counted.plus(1), background, 0.999) < 0
    return Net((mean - background.mean) * unit, max(lower, 0.0) * unit, upper * unit, below)


def counts_agree(counts: ArrayLike, areas: ArrayLike) -> bool:
    """Whether counts on these areas can have one density: a likelihood-ratio test, at 1 %."""
    n, area = np.asarray(counts, np.float64), np.asarray(areas, np.float64)
    deviance = 2 * np.sum(special.rel_entr(n, area * n.sum() / area.sum()))
    return len(n) < 2 or bool(deviance <= special.chdtri(len(n) - 1, 0.01))


@dataclass(frozen=True)
class _Gamma:
    mean: float
    variance: float

    def plus(self, counts: float) -> "_Gamma":
        return _Gamma(self.mean + counts, self.variance + counts)

    def quantile(self, probability: ArrayLike) -> Array:
        if not self.mean:
            return np.zeros(np.shape(probability))
        scale = self.variance / self.mean
        return np.asarray(scale * special.gammaincinv(self.mean / scale, np.asarray(probability)))

    def below(self, value: Array) -> Array:
        scale = self.variance / self.mean
        return np.asarray(special.gammainc(self.mean / scale, np.maximum(value, 0.0) / scale))


def _quantile(first: _Gamma, second: _Gamma, probability: float) -> float:
    """A quantile of first − second."""
    if second.variance > first.variance:
        # Averaging over the narrower of the two keeps the integrand smooth.
        return -_quantile(second, first, 1 - probability)
    if not second.mean:
        return float(first.quantile(probability))
    nodes = second.quantile(special.ndtr(_SCORES))
    alone = float(first.quantile(probability))

    def excess(value: float) -> float:
        return float(_SCORE_WEIGHTS @ first.below(value + nodes)) - probability

    margin = 1e-3 * math.sqrt(first.variance)
    return float(optimize.brentq(excess, alone - nodes[-1] - margin, alone + margin, xtol=1e-9))
