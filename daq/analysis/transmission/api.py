"""`daq analyze transmission`."""

import math
from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import analysing
from daq.cli import arguments as arg
from daq.core.errors import InputError

if TYPE_CHECKING:
    from daq.analysis.transmission.result import TransmissionResult


def transmission(
    run: arg.RunPath,
    start: analysing.From = None,
    end: analysing.To = None,
    bands: analysing.Bands = None,
    supply: Annotated[
        str, typer.Option(metavar="NAME", help="The supply's point, or its windows.")
    ] = "supply",
    chamber: Annotated[
        str | None, typer.Option(metavar="NAME", help="The chamber's point, or its windows.")
    ] = None,
    clean_at: Annotated[
        str | None, typer.Option(metavar="TIME", help="When the clean chamber began to fill.")
    ] = None,
    air_changes: Annotated[
        float, typer.Option(help="How many must have passed, for a scan to count.")
    ] = 3.0,
    stream: analysing.StreamName = None,
    config: analysing.OtherConfig = None,
    as_json: arg.Json = False,
) -> None:
    """The share of the supplied particles that the chamber holds, by size."""
    from daq.analysis.transmission.analyze import Request, analyze_transmission
    from daq.core.clock import RealClock
    from daq.core.zones import parse_zone
    from daq.storage.parse_period import parse_moment

    edges = analysing.edges_of(bands) or ()
    if not 0.1 <= air_changes < math.inf:
        raise InputError("--air-changes: it should be 0.1 or more.")
    if supply == (chamber or "chamber"):
        raise InputError("--supply: it names the chamber. Name the supply's point or windows.")
    source = analysing.open_source(run, config)
    try:
        now = RealClock().now()
        clean = None if clean_at is None else parse_moment(clean_at, source.snapshot, now)
    except InputError as error:
        raise InputError(f"--clean-at: {error}") from None
    period = analysing.period_of(source, start, end)
    request = Request(stream, period, edges, supply, chamber, clean, air_changes)
    result = analyze_transmission(source, request)
    zone = parse_zone(source.snapshot.info.timezone)
    analysing.deliver(source, "transmission", result, as_json, lambda: _show(result, zone))


def _with_interval(value: float | None, interval: tuple[float, float] | None) -> str:
    if value is None or interval is None:
        return "none"
    return f"{value:.3f} ({interval[0]:.3f} to {interval[1]:.3f})"


def _show(result: "TransmissionResult", zone: tzinfo) -> None:
    from daq.cli import console

    start, end = (console.local(moment, zone) for moment in (result.start, result.end))
    print(f"{result.stream}, {start} to {end}, {result.air_change_per_h:.3g} air changes an hour")
    print(
        f"{len(result.supply_time)} scans of the supply; {sum(result.chamber_used)} of "
        f"{len(result.chamber_time)} scans of the chamber are used"
    )
    if result.reason:
        print(f"No transmission can be given: {result.reason}.")
        return
    console.print_table(
        ("nm", "transmission (95 %)", "loss per hour (95 %)", "by coagulation", "notes"),
        [
            (
                f"{band.lower_nm:.1f}–{band.upper_nm:.1f}".replace(".0", ""),
                _with_interval(band.transmission, band.transmission_interval),
                _with_interval(band.loss_rate_per_h, band.loss_rate_interval_per_h),
                "" if (rate := band.coagulation_rate_per_h) is None else f"{rate:.3f}",
                band.reason or ", ".join(band.flags),
            )
            for band in result.bands
        ],
    )
