"""From the counts of one mobility scan to a size distribution. SI units.

The estimate is a matrix times the counts, so that it is unbiased however few they are and its
uncertainty follows exactly. Only the last step, which removes negative bins, is not linear, and it
keeps the total and the geometric mean. No BLAS routine is called: their results can depend on the
number of threads.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.physics._nonnegative import without_negatives
from daq.physics.air import Array
from daq.physics.response import Response, Spectrometer, cell_edges, cubic_weights, response

FEWEST_STEPS = 4
_LEAST_DETECTION = 0.1
"""Sizes of which the tubing and the CPC keep less than this are left out, not scaled up."""
_TOP = 0.1 * np.log(10)
"""The upper end of a scan is its last tenth of a decade."""
_HIGH_SHARE = 0.02
_FLATTEST_TAIL = -3.0
"""Of dN/dlogDp against Dp. A flatter tail would hold ever more volume in each decade."""


@dataclass(frozen=True)
class Inverted:
    """dN/dlog10(Dp) and its standard deviation from counting, in m⁻³. NaN where not measured."""

    dndlogdp: Array
    uncertainty: Array
    high_at_top: bool = False
    """Whether the upper end holds over 2 % of the particles, by two standard deviations."""
    unresolved: bool = False
    """Whether a peak is so narrow that its number depends on where the steps happen to fall."""


def invert(
    spectrometer: Spectrometer,
    voltage: Array,
    counts: Array,
    volume: Array,
    edges: Array,
    extrapolate: bool = True,
) -> Inverted:
    """Inverts the `counts` found in `volume` (m³) of air at each rising `voltage`.

    The result is on the bins between the diameters `edges`. A step whose count or volume is NaN is
    missing. With `extrapolate`, the distribution is continued above the last step to allow for the
    multiply charged particles from there; without, there are taken to be none.
    """
    dndlogdp, uncertainty = np.full((2, len(edges) - 1), np.nan)
    diameter = spectrometer.diameter(voltage)
    good = np.isfinite(counts) & np.isfinite(volume) & (counts >= 0) & (volume > 0)
    good &= spectrometer.detection(diameter) >= _LEAST_DETECTION
    if good.sum() < FEWEST_STEPS:
        return Inverted(dndlogdp, uncertainty)
    concentration = counts[good] / volume[good]
    # A step that counted nothing is not known exactly: it gets the variance of one count.
    variance = np.maximum(counts[good], 1) / volume[good] ** 2
    span = slice(np.flatnonzero(good)[0], np.flatnonzero(good)[-1] + 1)
    diameter, good = diameter[span], good[span]
    nodes = np.log(diameter)

    kernel = response(spectrometer, diameter)
    inverse, bridge = _inverse(kernel), _bridge(nodes, good)
    if extrapolate:
        inverse = _with_tail(inverse, kernel, nodes, _times(bridge, concentration))
    if not good.all():
        inverse = _times(inverse, bridge)

    log_edges = np.log(edges)
    centres, widths = (log_edges[:-1] + log_edges[1:]) / 2, np.diff(log_edges)
    # A bin is measured if its centre is in the cell of a step that is.
    covered = np.pad(good, 1)[np.searchsorted(cell_edges(nodes), centres)]
    if not covered.any():
        return Inverted(dndlogdp, uncertainty)
    gain = _rebinned(inverse, nodes, log_edges)[covered]
    number = _times(gain, concentration) * widths[covered]
    dndlogdp[covered] = without_negatives(number, centres[covered]) / widths[covered]
    uncertainty[covered] = np.sqrt(_times(gain**2, variance))

    in_steps = inverse * np.diff(cell_edges(nodes))[:, None]
    excess = _times(_share_above(nodes, cell_edges(nodes)[-1] - _TOP) - _HIGH_SHARE, in_steps)
    high = (excess * concentration).sum() > 2 * np.sqrt((excess**2 * variance).sum())
    return Inverted(
        dndlogdp, uncertainty, bool(high), _unresolved(concentration, volume[span][good])
    )


def _unresolved(concentration: Array, volume: Array) -> bool:
    """Whether two adjacent steps hold a tenth of all, and ten times as much as their neighbours.

    A Gaussian peak does so once its width is under half a step, where the sum over the steps
    starts to miss its area by more than 2 %.
    """
    pair = concentration[1:-2] + concentration[2:-1]
    # Three counts more, so that a few stray particles among empty steps are not a peak.
    beside = concentration[:-3] + concentration[3:] + 3 / volume[3:]
    return bool(((pair > 10 * beside) & (pair > 0.1 * concentration.sum())).any())


def _times(left: Array, right: Array) -> Array:
    """`left @ right` for a matrix and a matrix or vector, without BLAS."""
    indices = {(2, 2): "ij,jk->ik", (2, 1): "ij,j->i", (1, 2): "j,jk->k"}[left.ndim, right.ndim]
    return np.asarray(np.einsum(indices, left, right, optimize=False))


def _inverse(kernel: Response) -> Array:
    """The matrix from concentrations behind the DMA to dN/dlog10(Dp) at the steps.

    The exact inverse is useless where steps are narrower than the transfer function: it amplifies
    noise without bound. So the first estimate L takes the distribution as flat across the transfer
    function, and subtracts multiple charges from the largest size down. It gives the truth blurred
    by K = L·R. Then L + K·(L − K·L) undoes that blur to second order, and amplifies no wavelength
    of the noise by more than a quarter.
    """
    whole, larger = kernel.single + kernel.multiple, np.triu(kernel.multiple, 1)
    own = (whole - larger).sum(axis=1)
    first = np.eye(len(own))
    for step in reversed(range(len(own))):
        first[step] = (first[step] - _times(larger[step, step:], first[step:])) / own[step]
    blur = _times(first, whole)
    return first + _times(blur, first - _times(blur, first))


def _bridge(nodes: Array, good: NDArray[np.bool_]) -> Array:
    """The matrix that fills in missing steps, whose multiple charges show at smaller sizes."""
    return np.stack([np.interp(nodes, nodes[good], unit) for unit in np.eye(good.sum())], axis=1)


def _share_above(nodes: Array, limit: float) -> Array:
    edges = cell_edges(nodes)
    return np.asarray(np.clip((edges[1:] - limit) / np.diff(edges), 0, 1))


def _with_tail(inverse: Array, kernel: Response, nodes: Array, concentration: Array) -> Array:
    """`inverse`, allowing for a power law that continues the upper end of the distribution."""
    edges = cell_edges(nodes)
    window = max(_TOP, edges[-1] - edges[-2])
    upper = _share_above(nodes, edges[-1] - window) * np.diff(edges) / window
    lower = _share_above(nodes, edges[-1] - 2 * window) * np.diff(edges) / window - upper
    estimate = _times(inverse, concentration)
    last, before = (upper * estimate).sum(), (lower * estimate).sum()
    slope = _FLATTEST_TAIL
    if 0 < last < before:
        slope = min(slope, np.log(last / before) / window)
    false = _times(inverse, kernel.from_above(edges[-1] - window / 2, slope))
    height = _times(upper, inverse) / (1 + (upper * false).sum())
    return np.asarray(inverse - false[:, None] * height)


def _rebinned(inverse: Array, nodes: Array, log_edges: Array) -> Array:
    """`inverse` for other bins. Interpolating the cumulative number loses no particles."""
    edges = cell_edges(nodes)
    cumulative = np.pad(np.cumsum(inverse * np.diff(edges)[:, None], axis=0), ((1, 0), (0, 0)))
    inside = np.clip(log_edges, edges[0], edges[-1])
    index, weights = cubic_weights(edges, inside)
    below = (cumulative[index] * weights[..., None]).sum(axis=0)
    widths = np.diff(inside)
    return np.asarray(np.diff(below, axis=0) / np.where(widths > 0, widths, np.nan)[:, None])
