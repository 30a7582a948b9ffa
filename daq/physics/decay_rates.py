"""A band's loss rate, split into coagulation, air change and wall loss. Rates are in 1/s.

dC/dt = −(g(t) + n(t) + β)·C, so C = A·exp(−β·t − ∫g dt − ∫n dt). The coagulation rate g comes
from the measured distribution and the air-change rate n from the flow, which leaves β to fit.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on first use, which spares a node 25 MB

from daq.physics.air import Array
from daq.physics.decay_bands import BandScan
from daq.physics.decay_fit import DecayFit, fit_decay

COAGULATION_UNCERTAINTY = 0.2
"""Assumed, relative, at 95 %: for the kernel, and for the instrument's absolute concentration."""
AIR_CHANGE_UNCERTAINTY = 0.02
"""Assumed unless given, relative, at 95 %."""
_MATTERS = 0.1


@dataclass(frozen=True)
class BandRates:
    """A `…_width` is half of a 95 % interval. `air_change` is None where it is unknown."""

    fit: DecayFit
    diameter: float
    log_spread: float
    coagulation: float
    air_change: float | None
    air_change_width: float
    outside: float
    denser: float
    """These two would be added to `coagulation`: see `BandScan`."""

    @property
    def corrected(self) -> float:
        """Air change and wall loss together."""
        return self.fit.rate + (self.air_change or 0.0)

    @property
    def total(self) -> float:
        """The slope of ln C, before any correction. Its interval is that of the fit."""
        return self.corrected + self.coagulation

    @property
    def coagulation_width(self) -> float:
        """What is uncertain about the correction."""
        parts = [COAGULATION_UNCERTAINTY * self.coagulation, self.outside, self.denser]
        return float(np.linalg.norm(parts))

    @property
    def corrected_width(self) -> float:
        """From the fit and the correction."""
        return float(np.hypot(self.fit.half_width, self.coagulation_width))

    @property
    def wall_width(self) -> float:
        """From those and the air-change rate."""
        return float(np.hypot(self.corrected_width, self.air_change_width))

    @property
    def decays(self) -> bool:
        """Whether the band loses particles beyond doubt."""
        return max(self.total - self.fit.half_width, self.corrected - self.corrected_width) > 0

    @property
    def wall(self) -> float | None:
        """β. None without an air-change rate, or if the band falls clearly slower than that."""
        return None if self.air_change is None or self.too_slow else self.fit.rate

    @property
    def too_slow(self) -> bool:
        """Whether air change and coagulation alone should have taken more."""
        return self.fit.rate < -self.wall_width

    @property
    def resolved(self) -> bool:
        """Whether β can be told from zero."""
        return self.wall is not None and self.wall > self.wall_width

    @property
    def bends(self) -> bool:
        """Whether the rate changes by more than a tenth in the course of the decay."""
        return abs(self.fit.slowing) > _MATTERS * abs(self.corrected)

    @property
    def spiky(self) -> bool:
        """Whether more than a fifth of the scans were left out as spikes."""
        return bool(self.fit.spikes.sum() > self.fit.used.sum() / 4)

    def matters(self, change: float) -> bool:
        """Whether a change is above a tenth of the fitted rate, and shows beside its scatter."""
        return abs(change) > max(_MATTERS * abs(self.fit.rate), self.fit.half_width / 2)


def band_rates(
    time: Array,
    scans: BandScan,
    air_changes: Array | None = None,
    air_change_uncertainty: float = AIR_CHANGE_UNCERTAINTY,
) -> list[BandRates | None]:
    """For each band of `scans` (scan × band); None where too few scans have particles.

    `air_changes` is ∫n dt up to each scan.
    """
    bands = (BandScan(*band) for band in np.array(scans).transpose(2, 0, 1))
    return [_one_band(time, band, air_changes, air_change_uncertainty) for band in bands]


def _one_band(
    time: Array, band: BandScan, air_changes: Array | None, uncertainty: float
) -> BandRates | None:
    rows = band.number > 0
    if rows.sum() < 2:
        return None
    # A spike or a stray count must not enter the integral. A running median keeps the trend.
    present = np.isfinite(band.number)
    typical = scipy.ndimage.median_filter(band.number[present], 5, mode="nearest")
    rows[present] &= (band.number[present] <= 1.5 * typical) & (band.number[present] > typical / 3)
    if not rows.any():
        return None

    def integral(loss: Array) -> Array:
        rate = np.interp(time, time[rows], loss[rows] / band.number[rows])
        return np.asarray(scipy.integrate.cumulative_trapezoid(rate, time, initial=0))

    ventilated = 0.0 if air_changes is None else air_changes
    coagulated = integral(band.coagulation)
    fit = fit_decay(time, band.number, coagulated + ventilated)
    if fit is not None and (rows & fit.spikes).any() and (rows & fit.used).any():
        rows &= fit.used  # a burst, too long for the median
        coagulated, before = integral(band.coagulation), coagulated
        if abs(fit.influence @ (coagulated - before)) > fit.half_width / 10:
            fit = fit_decay(time, band.number, coagulated + ventilated)
    if fit is None:
        return None
    sized = fit.used & (band.number > 0)
    # The slope is a mean of the momentary rate with these weights, and so is the band's size.
    weight = np.maximum(-np.cumsum(fit.influence)[:-1] * np.diff(time), 0)
    middle = (time[:-1] + time[1:]) / 2
    log, spread = (np.interp(middle, time[sized], values[sized]) for values in band[1:3])
    mean = np.average(log, weights=weight)
    air_change = None if air_changes is None else float(fit.influence @ air_changes)
    return BandRates(
        fit,
        diameter=float(np.exp(mean)),
        log_spread=float(np.sqrt(np.average(spread**2 + (log - mean) ** 2, weights=weight))),
        coagulation=float(fit.influence @ coagulated),
        air_change=air_change,
        air_change_width=uncertainty * abs(air_change or 0.0),
        outside=float(fit.influence @ integral(band.outside)),
        denser=float(fit.influence @ integral(band.denser)),
    )
