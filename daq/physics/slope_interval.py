"""The confidence interval of a least-squares coefficient, when residuals may be correlated."""

import numpy as np
import scipy  # its parts load on first use, which spares a node 25 MB

from daq.physics.air import Array

# The noises considered: white, or a share of the variance that is autoregressive.
_CORRELATION = np.array([0.0, *np.repeat([0.3, 0.55, 0.75, 0.88, 0.96], 3)])[:, None]
_SHARE = np.array([0.0, *np.tile([0.4, 0.8, 1.0], 5)])[:, None]
_PRIOR = np.array([0.8, *np.full(15, 0.2 / 15)])


def half_width(design: Array, residual: Array, influence: Array) -> float:
    """Half the 95 % interval of the coefficient Σ influence·y.

    `design` (point × parameter) and `residual` are weighted to equal variance, and in order of
    time. The noise has the spectrum S(ω) ∝ 1 − f + f·(1 − ρ²)/(1 − 2ρ·cos ω + ρ²). A short series
    says little about f and ρ, so no single pair is chosen: each pair's Student distribution is
    weighted by its restricted likelihood, which a cosine transform makes a sum.
    """
    points, parameters = design.shape
    freedom = points - parameters
    transformed = scipy.fft.dct(
        np.column_stack([design, residual, influence]), axis=0, norm="ortho"
    )
    x, r, a = transformed[:, :-2], transformed[:, -2], transformed[:, -1]
    x = x / np.linalg.norm(x, axis=0)
    cosine = np.cos(np.pi * np.arange(points) / points)
    memory = (1 - _CORRELATION**2) / (1 - 2 * _CORRELATION * cosine + _CORRELATION**2)
    spectrum = 1 - _SHARE + _SHARE * memory

    weighted = x.T / spectrum[:, None, :]
    normal, moment = weighted @ x, weighted @ r
    left = r - np.linalg.solve(normal, moment[..., None])[..., 0] @ x.T
    squares = np.maximum(np.sum(left**2 / spectrum, axis=1), 1e-200)
    deviance = np.log(spectrum).sum(axis=1) + np.linalg.slogdet(normal)[1]
    deviance += freedom * np.log(squares)
    weight = _PRIOR * np.exp((deviance.min() - deviance) / 2)
    weight /= weight.sum()
    error = np.sqrt(squares / freedom * (spectrum @ a**2))

    def excess(log_width: float) -> float:
        return float(weight @ scipy.special.stdtr(freedom, np.exp(log_width) / error)) - 0.975

    least, most = np.log([error.min(), 20 * error.max()]).tolist()
    return float(np.exp(scipy.optimize.brentq(excess, least, most, xtol=1e-4)))
