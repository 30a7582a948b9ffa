"""Puts the counts of all collectors on one set of size bins."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from daq.analysis.collector.table import Collector, CollectorTable
from daq.core.errors import InputError
from daq.physics.air import Array

_PER_DECADE = 5
_MOST_BINS = 500
Bins = list[tuple[float, float]]


@dataclass(frozen=True)
class Counts:
    """Counts by collector and size bin, NaN where not measured. `bounds_nm` is bin × 2."""

    bounds_nm: Array
    sites: Array
    blanks: Array
    notes: list[str]


def bin_counts(table: CollectorTable, bands: Sequence[float] | None, edges_nm: Array) -> Counts:
    """Bin the counts on `bands` (edges in nm), or else on the table's or the instrument's bins."""
    everyone = table.sites + table.blanks
    bins, notes = list(pairwise(bands or ())), []
    if table.binned:
        own = _own_bins(everyone)
        bins = bins or own
        parts = [_parts(own, lower, upper) for lower, upper in bins]
        counts = np.array([[_sum(c, part) for part in parts] for c in everyone])
    else:
        sizes = np.array([size for site in table.sites for size in site.particles])
        bins = bins or _default_bins(sizes, edges_nm)
        edges = np.array([bins[0][0], *(upper for _, upper in bins)])
        counts = np.array([np.diff(np.searchsorted(np.sort(c.particles), edges)) for c in everyone])
        if outside := len(sizes) - int(counts[: len(table.sites)].sum()):
            notes.append(
                f"{outside} of {len(sizes)} particles are outside {edges[0]:.4g} to "
                f"{edges[-1]:.4g} nm, and are left out. --bands sets other bins."
            )
        if len(sizes) and (sizes.min() > 1.02 * edges[0] or sizes.max() < edges[-2]):
            notes.append(
                f"The listed particles span only {sizes.min():.4g} to {sizes.max():.4g} nm. In a "
                "bin that reaches beyond what the scanner can see, the result is too low."
            )
    if len(bins) > _MOST_BINS:
        raise InputError(f"there are more than {_MOST_BINS} size bins. Join them with --bands.")
    sites, blanks = np.split(counts.astype(np.float64), [len(table.sites)])
    return Counts(np.array(bins, np.float64), sites, blanks, notes)


def _own_bins(collectors: list[Collector]) -> Bins:
    owners = {limits: c for c in reversed(collectors) for limits in c.counts}
    if not owners:
        raise InputError(f"{collectors[0].where}: the table has no counts.")
    for first, second in pairwise(sorted(owners)):
        if second[0] < first[1]:
            raise InputError(
                f"{owners[second].where}: the bin {second[0]:g} to {second[1]:g} nm of "
                f"{owners[second].name!r} overlaps {first[0]:g} to {first[1]:g} nm of "
                f"{owners[first].name!r}. All sites need the same bins, which must not overlap."
            )
    return sorted(owners)


def _parts(own: Bins, lower: float, upper: float) -> Bins:
    """The table's bins that make up a band. Counts cannot be split, so they must fill it."""
    parts = [limits for limits in own if lower <= limits[0] and limits[1] <= upper]
    if [lower, *(part[1] for part in parts)] != [*(part[0] for part in parts), upper]:
        edges = ", ".join(f"{edge:g}" for edge in sorted({e for limits in own for e in limits}))
        raise InputError(
            f"--bands: {lower:g} to {upper:g} nm is not made of whole bins of the table. Its edges "
            f"are {edges}."
        )
    return parts


def _sum(collector: Collector, parts: Bins) -> float:
    return float(np.array([collector.counts.get(part) for part in parts], np.float64).sum())


def _default_bins(sizes: Array, edges_nm: Array) -> Bins:
    """Choose bands of whole instrument bins, within the sizes that the scanner has found."""
    inside = edges_nm[(edges_nm >= sizes.min(initial=np.inf)) & (edges_nm <= sizes.max(initial=0))]
    chosen: list[float] = inside[:1].tolist()
    for edge in inside.tolist():
        if np.log10(edge / chosen[-1]) * _PER_DECADE > 0.9:
            chosen.append(edge)
    if len(inside) > 1 and chosen[-1] < inside[-1]:
        chosen.append(float(inside[-1]))
    if len(chosen) < 2:
        raise InputError(
            "the listed particles span no whole size bin of the aerosol instrument. Check their "
            "unit, or give the bins in nm with --bands."
        )
    return list(pairwise(chosen))
