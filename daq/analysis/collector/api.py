"""`daq analyze collector`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import analysing
from daq.cli import arguments as arg
from daq.core.arguments import duration_of
from daq.core.errors import InputError

if TYPE_CHECKING:
    from daq.analysis.collector.result import CollectorResult, Friction, Site, Velocity

_HEADERS = ("vd m/s", "95 % interval", "model m/s", "notes")


def collector(
    run: Annotated[
        Path | None, typer.Argument(metavar="RUN", help="A run folder, or one .h5 file.")
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Counts or single particles. Default: the last one."),
    ] = None,
    sites: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Each site's area, tilt and so on, if not in --table."),
    ] = None,
    template: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an empty table (.csv or .xlsx).")
    ] = None,
    start: analysing.From = None,
    end: analysing.To = None,
    bands: analysing.Bands = None,
    friction_velocity_m_s: Annotated[
        float | None, typer.Option(help="For the model. Default: fitted.")
    ] = None,
    heated_friction_velocity_m_s: Annotated[
        float | None, typer.Option(help="Another one for the heated sites.")
    ] = None,
    air_temperature_c: Annotated[
        float | None, typer.Option(help="For the model. Default: as measured.")
    ] = None,
    max_gap: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Interpolate between scans this far apart."),
    ] = None,
    stream: analysing.StreamName = None,
    point: analysing.Point = None,
    config: analysing.OtherConfig = None,
    as_json: arg.Json = False,
) -> None:
    """Deposition velocities from the particles counted on wafers or other collectors."""
    from daq.analysis.collector.analyze import Settings, analyze_collector
    from daq.analysis.collector.result import ANALYSIS
    from daq.analysis.collector.table import write_template

    if template is not None:
        if table or sites:
            raise InputError("--template only writes an empty table. Use it without --table.")
        write_template(template)
        analysing.announce_template(template, as_json)
        return
    if run is None:
        raise InputError("name a RUN, or write an empty table with --template FILE.")
    source = analysing.open_source(run, config)
    settings = Settings(
        stream,
        point,
        analysing.period_of(source, start, end),
        analysing.edges_of(bands),
        None if max_gap is None else duration_of(max_gap, "--max-gap"),
        friction_velocity_m_s,
        heated_friction_velocity_m_s,
        air_temperature_c,
    )
    result = analyze_collector(source, table, sites, settings)
    zone = source.snapshot.info.timezone
    analysing.deliver(source, ANALYSIS, result, as_json, lambda: _show(result, zone))


def _show(result: "CollectorResult", zone: str) -> None:
    from daq.cli import console

    blanks = ", ".join(blank.name for blank in result.blanks) or "none"
    table = ("SIMULATED counts" if result.simulated_table else "Counts") + " from "
    table += result.inputs["table"]["file"]
    print(console.plain(f"{table}, aerosol from {result.inputs['stream']}. Blanks: {blanks}."))
    for site in result.sites:
        print(console.plain(f"\n{_heading(site, zone)}"))
        rows = [
            (_size(b), _number(b.count, "d"), _number(b.blank_count), _number(b.exposure_s_cm3))
            for b in site.bins
        ]
        console.print_table(
            ("nm", "count", "blank", "∫C dt s/cm³", *_HEADERS),
            [(*row, *_velocity(entry)) for row, entry in zip(rows, site.bins, strict=True)],
        )
    if result.body:
        print(console.plain(f"\nBody: the area-weighted mean of {', '.join(result.body.sites)}"))
        console.print_table(
            ("nm", *_HEADERS), [(_size(b), *_velocity(b)) for b in result.body.bins]
        )
    else:
        print(f"\nNo mean over the body: {result.body_reason}.")
    print()
    for friction in result.friction:
        print(_friction(friction))


def _heading(site: "Site", zone_name: str) -> str:
    from daq.cli import console
    from daq.core.zones import parse_zone

    zone = parse_zone(zone_name)
    facts = [f"{site.area_cm2:g} cm²"]
    for words, value in (
        ("tilt {:g}°", site.tilt_deg),
        ("surface {:.1f} °C", site.surface_temperature_c),
        ("air {:.1f} °C", site.air_temperature_c),
    ):
        if value is not None:
            facts.append(words.format(value))
    facts += [
        f"{console.local(w.start, zone)} to {console.local(w.end, zone)}" for w in site.windows
    ]
    no_model = f"\nNo model: {site.model_reason}." if site.model_reason else ""
    return f"{site.name}: {', '.join(facts)}{no_model}"


def _size(entry: "Velocity") -> str:
    return f"{entry.lower_nm:.5g}–{entry.upper_nm:.5g}"


def _number(value: float | None, form: str = ".3g") -> str:
    return "-" if value is None else format(value, form)


def _velocity(entry: "Velocity") -> tuple[str, str, str, str]:
    value, interval = _number(entry.velocity_m_s, ".2e"), "-"
    if entry.upper_limit:
        value = f"< {entry.upper_m_s:.2e}"
    elif entry.upper_m_s is not None:
        interval = f"{entry.lower_m_s:.2e} to {entry.upper_m_s:.2e}"
    model = _number(entry.model_m_s, ".2e")
    if entry.model_m_s is not None and entry.model_m_s < 1e-15:
        model = "≈ 0"
    flags = f"[{', '.join(entry.flags)}]" if entry.flags else ""
    return value, interval, model, f"{entry.reason or ''} {flags}".strip()


def _friction(friction: "Friction") -> str:
    start = f"Friction velocity at the {'heated' if friction.heated else 'unheated'} sites"
    if friction.velocity_m_s is None:
        return f"{start}: {friction.reason}. Give it with --friction-velocity-m-s."
    if not friction.fitted:
        return f"{start}: {friction.velocity_m_s:g} m/s, as given."
    return (
        f"{start}: {friction.velocity_m_s:.3g} m/s, fitted (95 %: {friction.lower_m_s:.3g} to "
        f"{friction.upper_m_s:.3g}; reduced χ² {friction.reduced_chi_square:.2g})."
    )
