"""`daq analyze decay`."""

from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import analysing
from daq.cli import arguments as arg

if TYPE_CHECKING:
    from daq.analysis.decay.result import DecayBand, DecayPeriod, DecayResult, Interval


def decay(
    run: arg.RunPath,
    start: analysing.From = None,
    end: analysing.To = None,
    window: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The windows of this name. Default: decay, if any."),
    ] = None,
    bands: analysing.Bands = None,
    stream: analysing.StreamName = None,
    point: analysing.Point = None,
    air_change_uncertainty: Annotated[
        float, typer.Option(metavar="PERCENT", help="Of the air-change rate, at 95 % confidence.")
    ] = 2.0,
    config: analysing.OtherConfig = None,
    as_json: arg.Json = False,
) -> None:
    """Loss rates, deposition velocities and the friction velocity, from decays."""
    from daq.analysis.decay.analyze import analyze_decay
    from daq.core.zones import parse_zone

    edges = analysing.edges_of(bands)
    source = analysing.open_source(run, config)
    result = analyze_decay(
        source,
        analysing.period_of(source, start, end),
        window=window,
        bands_nm=edges,
        stream=stream,
        point=point,
        air_change_uncertainty_percent=air_change_uncertainty,
    )
    zone = parse_zone(source.snapshot.info.timezone)
    analysing.deliver(source, "decay", result, as_json, lambda: _show(result, zone))


def _show(result: "DecayResult", zone: tzinfo) -> None:
    from daq.cli import console

    print(result.reason or "Intervals are at 95 % confidence.")
    for number, period in enumerate(result.decays, 1):
        how = {"search": "found by search", "window": f"window {period.window}"}
        start, end = (console.local(moment, zone) for moment in (period.start, period.end))
        title = f"Decay {number}: {start} to {end}, {period.scans} scans"
        print("\n" + console.plain(f"{title} ({how.get(period.chosen_by, 'as given')})"))
        if period.reason:
            print(period.reason)
        else:
            _show_period(period)


def _show_period(period: "DecayPeriod") -> None:
    from daq.cli import console

    ventilation = "unknown"
    if period.air_change_per_h is not None:
        ventilation = f"{period.air_change_per_h:.3g} /h ({period.air_change_basis})"
    print(f"Air change {ventilation}, {period.temperature_c:.1f} °C ({period.temperature_basis})")
    rows = [_row(band) for band in period.bands]
    headers = [key for key in rows[0] if any(row[key] != "-" for row in rows)]
    console.print_table(headers, [[row[key] for key in headers] for row in rows])
    friction = period.friction
    if friction.velocity_m_s and friction.interval_m_s:
        lower, upper = friction.interval_m_s
        print(f"Friction velocity: {friction.velocity_m_s:.3g} m/s ({lower:.3g} to {upper:.3g})")
    elif friction.interval_m_s:
        print(f"Friction velocity: below {friction.interval_m_s[1]:.3g} m/s")
    else:
        print(f"No friction velocity. {friction.reason}")
    notes: dict[str, list[str]] = {}
    for band in period.bands:
        for note in filter(None, (band.reason, *band.notes)):
            notes.setdefault(note, []).append(_name(band))
    for note, names in notes.items():
        which = "All bands" if len(names) == len(period.bands) else f"{', '.join(names)} nm"
        print(f"{which}: {note}")


def _name(band: "DecayBand") -> str:
    return "-".join(f"{float(f'{edge:.4g}'):g}" for edge in (band.lower_nm, band.upper_nm))


def _row(band: "DecayBand") -> dict[str, str]:
    coagulation = band.coagulation_rate_per_h
    without_wall = band.corrected_loss_rate_per_h if band.wall_loss_rate_per_h is None else None
    velocity, limits = band.deposition_velocity_m_s, band.deposition_velocity_interval_m_s
    return {
        "nm": _name(band),
        "total loss /h": _spread(band.total_loss_rate_per_h, band.total_loss_rate_interval_per_h),
        "coagulation /h": "-" if coagulation is None else f"{coagulation:.2g}",
        "corrected /h": _spread(without_wall, band.corrected_loss_rate_interval_per_h),
        "wall loss /h": _spread(band.wall_loss_rate_per_h, band.wall_loss_rate_interval_per_h),
        "velocity m/s": (
            f"< {limits[1]:.2g}" if limits and velocity is None else _spread(velocity, limits)
        ),
        "scans": str(band.scans_used or "-"),
        "flags": ", ".join(band.flags) or "-",
    }


def _spread(value: float | None, interval: "Interval | None") -> str:
    if value is None or interval is None:
        return "-"
    return f"{value:#.3g} ± {interval[1] - value:.2g}"
