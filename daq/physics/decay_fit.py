"""An exponential decay fitted to concentrations that have spikes, zeros and a background."""

import contextlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit, xlogy

from daq.physics.air import Array
from daq.physics.slope_interval import half_width

_Mask = NDArray[np.bool_]
FEWEST_SCANS = 6
_SPIKE_CHANCE = 1e-4
_STEPS = np.linspace(0, 1, 12)
_SMALLEST_SCATTER = 0.01
"""Relative. Data that are nearly exact must not make spikes of a slight bend."""
_BACKGROUND_SHARE = 0.85
"""Of the last concentration. Less cannot be told from a band whose small sizes die first."""


@dataclass(frozen=True)
class DecayFit:
    """Rates are in 1/s. Arrays have one element for each scan given."""

    rate: float
    half_width: float
    """Of the rate's 95 % interval. If the decay bends, it reaches the first and the last rate."""
    background: float
    fitted: Array
    used: _Mask
    spikes: _Mask
    influence: Array
    """influence @ ∫r dt is what a further loss rate r(t) would add to `rate`."""
    slowing: float
    """The rate early in the decay less the rate late in it; 0 unless that is significant."""


@dataclass(frozen=True)
class _Curve:
    """exp(level − rate·x − known) + background, with variance ∝ μ·(μ + crossover)."""

    parameters: Array
    crossover: float

    def decaying(self, x: Array, known: Array) -> Array:
        level, rate = self.parameters[:2]
        return np.asarray(np.exp(np.clip(level - rate * x - known, -60, 60)))

    @property
    def background(self) -> float:
        return float(self.parameters[2]) if len(self.parameters) > 2 else 0.0

    def mean(self, x: Array, known: Array) -> Array:
        return self.decaying(x, known) + self.background

    def weighted(self, x: Array, y: Array, known: Array) -> tuple[Array, Array]:
        """The derivatives by each parameter, and the residuals, both at equal variance."""
        decaying = self.decaying(x, known)
        mean = decaying + self.background
        weight = 1 / np.sqrt(mean * (mean + self.crossover))
        columns = (decaying * weight, -x * decaying * weight, weight)
        return np.array(columns[: len(self.parameters)]).T, (y - mean) * weight

    def deviance(self, x: Array, y: Array, known: Array) -> Array:
        """Squared residuals that stay nearly normal down to single counts."""
        mean, c = self.mean(x, known), self.crossover
        return np.abs(2 / c * (xlogy(y, y / mean) - (y + c) * np.log((y + c) / (mean + c))))


def fit_decay(time: Array, concentration: Array, known: Array | None = None) -> DecayFit | None:
    """Fit C = A·exp(−k·t − known(t)) + B. None if too few scans have particles.

    `time` rises, in s. `concentration` has any unit, and NaN where it is missing. `known` is the
    integral over time of the loss rates that are not to be part of k. B is 0 unless the decay
    clearly levels off. The fit is by quasi-likelihood, with a variance a·C + b·C² (counting, and
    flows that waver) that is taken from the residuals. So a zero is a measurement like any other.
    """
    present = np.isfinite(concentration)
    positive = concentration > 0
    if positive.sum() < FEWEST_SCANS or np.ptp(time[positive]) <= 0:
        return None
    span, scale = float(np.ptp(time[present])), float(np.median(concentration[positive]))
    x = (time - time[present][0]) / span
    y = np.where(positive, concentration, 0.0) / scale
    known = np.zeros(len(x)) if known is None else known - known[present][0]
    try:
        curve, used, counted = _choose(x, y, known, present)
        design, residual = curve.weighted(x[used], y[used], known[used])
        solver = np.linalg.solve(design.T @ design, design.T)
        width = half_width(design, residual, solver[1])
        slowing = _slowing(x[used], design, residual)
    except np.linalg.LinAlgError:
        return None
    influence = np.zeros(len(x))
    influence[used] = -solver[1] * design[:, 0] / span
    return DecayFit(
        rate=float(curve.parameters[1]) / span,
        # The ends of an evenly weighted series are √3 standard deviations from its middle.
        half_width=float(np.hypot(width, slowing * 3**0.5 / 2)) / span,
        background=curve.background * scale,
        fitted=curve.mean(x, known) * scale,
        used=used,
        spikes=counted & ~used,
        influence=influence,
        slowing=slowing / span,
    )


def _choose(x: Array, y: Array, known: Array, present: _Mask) -> tuple[_Curve, _Mask, _Mask]:
    """The curve with or without a background, the scans it uses, and those it could have."""
    positive = np.flatnonzero(y > 0)
    plain = None
    with contextlib.suppress(np.linalg.LinAlgError):
        plain = _refine(_median_line(x, y, known, positive), x, y, known, present)
        curve, used, _ = plain
        bends = _slowing(x[used], *curve.weighted(x[used], y[used], known[used])) > 0
        if not bends and used.sum() >= 0.9 * present.sum():
            return plain
    # The line may also have gone through the background alone, or left it out as spikes.
    tail = y[present][-max(3, present.sum() // 8) :]
    floor = float(np.median(tail) or tail.mean())
    low = y[positive] <= 2 * floor
    above = positive[: np.argmax(low[:-1] & low[1:])]
    if len(above) >= 4 and present.sum() >= 2 * FEWEST_SCANS:
        with contextlib.suppress(np.linalg.LinAlgError):
            line = _median_line(x, np.maximum(y - floor, floor / 2), known, above)
            left = line.decaying(x[present], known[present])[-1]
            if left < 0.35 * floor:  # or it is far from levelling off, and a fit is wasted
                start = _Curve(np.append(line.parameters, floor), 0.0)
                curve, used, _ = levelled = _refine(start, x, y, known, present)
                if _levels_off(curve, plain[0] if plain else None, x[used], y[used], known[used]):
                    return levelled
    if plain is None:
        raise np.linalg.LinAlgError
    return plain


def _levels_off(curve: _Curve, plain: _Curve | None, x: Array, y: Array, known: Array) -> bool:
    mean = curve.mean(x, known)
    if curve.background < _BACKGROUND_SHARE * mean[-1] or mean[0] < 4 * curve.background:
        return False
    if plain is None:
        return True
    with_it = curve.deviance(x, y, known).sum()
    without = _Curve(plain.parameters, curve.crossover).deviance(x, y, known).sum()
    return bool(without > with_it * max(1.3, 1 + 15 / (len(x) - 3)))


def _median_line(x: Array, y: Array, known: Array, rows: NDArray[np.intp]) -> _Curve:
    """Theil and Sen's line through the logarithms, which spikes cannot pull away."""
    rows = rows[:: len(rows) // 60 + 1]
    x, log = x[rows], np.log(y[rows]) + known[rows]
    run = np.subtract.outer(x, x)
    if not run.any():
        raise np.linalg.LinAlgError
    rate = -np.median(np.subtract.outer(log, log)[run > 0] / run[run > 0])
    return _Curve(np.array([np.median(log + rate * x), rate]), 0.0)


def _refine(
    curve: _Curve, x: Array, y: Array, known: Array, present: _Mask
) -> tuple[_Curve, _Mask, _Mask]:
    """By turns: the variance, the spikes, and the curve through the rest."""
    smallest = y[y > 0].min()
    used = present
    for turn in range(5):
        mean = curve.mean(x, known)
        # Below half a count a scan, the zeros would only feign precision.
        counted = present & (mean > smallest / (20 if curve.background else 2))
        used = used & counted
        if used.sum() < FEWEST_SCANS:
            raise np.linalg.LinAlgError
        curve = _Curve(curve.parameters, _crossover(y[used], mean[used], robust=turn == 0))
        squares = curve.deviance(x, y, known)
        freedom = used.sum() - len(curve.parameters)
        variance = np.median(squares[counted]) / 0.455 * used.sum() / freedom
        least = _SMALLEST_SCATTER**2 * mean / (mean + curve.crossover)
        limit = stdtrit(max(freedom / 2, 4), _SPIKE_CHANCE) ** 2 * np.maximum(variance, least)
        before, used = used, counted & (squares <= limit)
        if (y[used] > 0).sum() < FEWEST_SCANS:
            raise np.linalg.LinAlgError
        curve = _descend(curve, x[used], y[used], known[used])
        if turn and np.array_equal(before, used):
            break
    return curve, used, counted


def _crossover(y: Array, mean: Array, robust: bool) -> float:
    """The concentration below which counting is the larger noise, by the likeliest of a few."""
    candidates = mean.min() / 10 * (100 * mean.max() / mean.min()) ** _STEPS
    variance = mean * (mean + candidates[:, None])
    squares = (y - mean) ** 2 / variance
    if robust:
        squares = np.minimum(squares, 20 * np.median(squares, axis=1, keepdims=True))
    cost = np.log(variance).mean(axis=1) + np.log(squares.mean(axis=1) + 1e-300)
    weight = np.exp((cost.min() - cost) * len(y) / 2)
    return float(np.exp(weight @ np.log(candidates) / weight.sum()))


def _descend(curve: _Curve, x: Array, y: Array, known: Array) -> _Curve:
    for _ in range(30):
        design, residual = curve.weighted(x, y, known)
        step = np.linalg.solve(design.T @ design, design.T @ residual)
        change = float(np.abs(design @ step).max())
        parameters = curve.parameters + step / max(1.0, change)
        parameters[2:] = np.maximum(parameters[2:], curve.parameters[2:] / 3)
        curve = _Curve(parameters, curve.crossover)
        if change < 3e-3 * np.abs(residual).max() + 1e-9:
            break
    return curve


def _slowing(x: Array, design: Array, residual: Array) -> float:
    """From a term in x², between points one standard deviation of time before and after."""
    # A bend widens the scatter, which lets spikes in, which would then hide the bend.
    most = 4.5 * np.median(np.abs(residual))
    residual = np.clip(residual, -most, most)
    weight = design[:, 0] ** 2
    centred = x - np.average(x, weights=weight)
    bend = design[:, 0] * centred**2
    bend -= design @ np.linalg.solve(design.T @ design, design.T @ bend)
    size = float(bend @ bend)
    if size <= 0:
        return 0.0
    curvature = float(bend @ residual) / size
    freedom = len(x) - design.shape[1] - 1
    variance = np.sum((residual - curvature * bend) ** 2) / freedom
    if curvature**2 * size <= stdtrit(freedom, 5e-4) ** 2 * variance:
        return 0.0
    return float(4 * curvature * np.sqrt(np.average(centred**2, weights=weight)))
