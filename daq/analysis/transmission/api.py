"""`daq.analyze.transmission`, and with it `daq analyze transmission`."""

import math
from collections.abc import Sequence
from pathlib import Path

from daq.analysis.findings import Findings, findings_of_runs
from daq.analysis.opening import edges_of, open_source, period_of
from daq.analysis.transmission.analyze import STEADY_AIR_CHANGES, Request, analyze_transmission
from daq.core.clock import RealClock
from daq.core.errors import InputError
from daq.storage.parse_period import parse_moment


def transmission(
    run: Path,
    *,
    start: str | None = None,
    end: str | None = None,
    bands_nm: Sequence[float] | None = None,
    supply: str = "supply",
    chamber: str | None = None,
    clean_at: str | None = None,
    air_changes: float = STEADY_AIR_CHANGES,
    stream: str | None = None,
    config: Path | None = None,
    store: bool = False,
) -> Findings:
    """Compute the share of the supplied particles that the chamber holds, by size.

    Args:
        run: A run folder, or one .h5 file.
        start: Start of the period, such as 17:00 or 2026-01-31T17:00, in the run's time zone.
        end: End of the period, in the same form.
        bands_nm: The edges of the size bands, in nm.
        supply: The name of the supply's sampling point, or of its windows.
        chamber: The name of the chamber's sampling point, or of its windows. Default: chamber.
        clean_at: The time at which the clean chamber began to fill, such as 17:00.
        air_changes: How many air changes must have passed before a scan of the chamber counts.
        stream: The size distribution, if there are several.
        config: Take the chamber and the material from this rig's file.
        store: Keep the result in the run's folder, where the report finds it.

    Command:
        daq analyze transmission runs/today --clean-at 17:00
    """
    edges = edges_of(bands_nm) or ()
    if not 0.1 <= air_changes < math.inf:
        raise InputError("--air-changes: it should be 0.1 or more.")
    if supply == (chamber or "chamber"):
        raise InputError("--supply: it names the chamber. Name the supply's point or windows.")
    source = open_source(run, config)
    try:
        now = RealClock().now()
        clean = None if clean_at is None else parse_moment(clean_at, source.snapshot, now)
    except InputError as error:
        raise InputError(f"--clean-at: {error}") from None
    period = period_of(source, start, end)
    request = Request(stream, period, edges, supply, chamber, clean, air_changes)
    return findings_of_runs("transmission", analyze_transmission(source, request), [source], store)
