"""Removing negative bins from a noisy distribution without adding particles to it."""

import numpy as np
import scipy  # its parts load on first use, which spares a node 25 MB

from daq.physics.air import Array


def without_negatives(number: Array, position: Array) -> Array:
    """`number` in each bin, none negative, with the same total and the same mean `position`.

    Setting negative bins to zero would raise the total. Here they cancel against their neighbours
    instead: the cumulative distribution is replaced by the nearest one that never falls. A total
    that is not positive gives zeros.
    """
    if (number >= 0).all():
        return number
    cumulative = np.cumsum(number)
    total = float(cumulative[-1])
    if total <= 0:
        return np.zeros_like(number)
    rising = np.clip(scipy.optimize.isotonic_regression(cumulative[:-1]).x, 0, total)
    kept = np.maximum(np.diff(rising, prepend=0, append=total), 0)
    return _with_mean(kept, position, float((number * position).sum()) / total)


def _with_mean(number: Array, position: Array, mean: float) -> Array:
    """Tilts `number` by exp(θ·position) until it has this mean, where that is possible.

    A negative run at either end has neighbours on one side only, so cancelling it moves the mean.
    """
    offset = position - mean
    if not offset[number > 0].min() < 0 < offset[number > 0].max():
        return number

    def tilted(theta: float) -> Array:
        return np.asarray(number * np.exp(theta * offset))

    limit = 50 / float(np.abs(offset).max())
    low, high = -limit, limit
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (low, middle) if (tilted(middle) * offset).sum() > 0 else (middle, high)
    result = tilted(low)
    return np.asarray(result * (number.sum() / result.sum()))
