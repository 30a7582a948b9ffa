"""`daq analyze partition`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import analysing, sampling
from daq.cli import arguments as arg
from daq.cli.sampling import shown
from daq.core.arguments import within
from daq.core.errors import InputError

if TYPE_CHECKING:
    from daq.analysis.partition.result import Analytics, FilterResult, PartitionResult


def partition(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="One or more runs.")],
    table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The GC/MS results. Default: each run's last table."),
    ] = None,
    template: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an empty table, .csv or .xlsx.")
    ] = None,
    compound: Annotated[
        str | None, typer.Option(help="DEHP (the default), DBP, DEP or one of the configuration.")
    ] = None,
    window: Annotated[
        str, typer.Option(metavar="NAME", help="The name of the filters' windows.")
    ] = "filter",
    temperature_c: Annotated[
        float | None, typer.Option(help="In place of the measured temperature.")
    ] = None,
    gas_ug_m3: Annotated[
        float | None, typer.Option(help="The gas concentration of filters without a gas sample.")
    ] = None,
    air_uncertainty: sampling.AirUncertainty = 0.0,
    particle_uncertainty: sampling.ParticleUncertainty = 0.0,
    stream: analysing.StreamName = None,
    point: analysing.Point = None,
    config: analysing.OtherConfig = None,
    as_json: arg.Json = False,
) -> None:
    """Gas/particle partition from GC/MS results, beside the models."""
    from daq.analysis.partition.analyze import ANALYSIS, analyze_partition
    from daq.analysis.partition.filter import Settings
    from daq.analysis.partition.table import template_rows, write_lab_table
    from daq.analysis.results import store_result

    within(temperature_c, "--temperature-c", -70, 125)
    within(gas_ug_m3, "--gas-ug-m3", 1e-9, 1e9)
    errors = sampling.uncertainties(air_uncertainty, particle_uncertainty)
    if template and table:
        raise InputError("give --template to write a table or --table to read one, not both.")
    sources = [analysing.open_source(run, config) for run in runs]
    if template:
        write_lab_table(template, template_rows(sources, window))
        analysing.announce_template(template, as_json)
        return
    settings = Settings(compound, window, stream, point, temperature_c, gas_ug_m3, *errors)
    result = analyze_partition(sources, table, settings)
    for source in sources[1:]:
        store_result(source.snapshot.path, ANALYSIS, result)
    note = sampling.uncertainty_note(*errors)
    analysing.deliver(sources[0], ANALYSIS, result, as_json, lambda: _show(result, note))


def _show(result: "PartitionResult", note: str) -> None:
    from daq.cli import console

    for analytics in result.analytics:
        print(console.plain(f"{result.compound} by {analytics.table}: {_calibration(analytics)}"))
    for each in result.filters:
        _show_filter(each)
    models = [model for each in result.filters for model in each.models]
    remarks = dict.fromkeys(
        f"{', '.join(dict.fromkeys(m.model for m in models if caveat in m.caveats))}: {caveat}"
        for model in models
        for caveat in model.caveats
    )
    print(console.plain("".join(f"\n* {remark}" for remark in remarks)))
    if any(fit.slope.value is not None for fit in result.measure_fits):
        console.print_table(
            ("Cp (µg/m³) against", "filters", "slope", "R²", "scatter"),
            [
                (
                    fit.measure,
                    len(fit.filters),
                    shown(fit.slope),
                    "-" if fit.r_squared is None else f"{fit.r_squared:.3f}",
                    "-" if fit.relative_scatter is None else f"{fit.relative_scatter:.1%}",
                )
                for fit in result.measure_fits
            ],
        )
        print(f"Best measure: {result.best_measure or 'these filters do not single one out'}.")
    else:
        print("Comparing the measures of concentration needs 3 detected filters with scans.")
    fit = result.isotherm
    if fit.constant_m3_ug.value is None:
        print(console.plain(f"No Langmuir constant. {fit.constant_m3_ug.reason}"))
    else:
        print(
            f"Langmuir constant at {fit.temperature_c:.1f} °C: {shown(fit.constant_m3_ug)} m³/µg, "
            f"from {len(fit.filters)} filters and a monolayer of {fit.monolayer_ug_m2:.0f} µg/m²."
        )
    print(note)


def _calibration(analytics: "Analytics") -> str:
    parts = ["amounts as given"]
    if analytics.basis != "amounts":
        fitted = "" if analytics.r_squared is None else f" (R² {analytics.r_squared:.4f})"
        parts = [f"slope {shown(analytics.slope_per_ng)} per ng{fitted}"]
    for medium, blank, limit in (
        ("filter", analytics.filter_blank_ng, analytics.filter_detection_limit_ng),
        ("gas", analytics.gas_blank_ng, analytics.gas_detection_limit_ng),
    ):
        parts += [] if blank.value is None else [f"{medium} blank {shown(blank)} ng"]
        parts += [] if limit is None else [f"{medium} detection limit {limit:.3g} ng"]
    return ", ".join(parts) + "."


def _show_filter(each: "FilterResult") -> None:
    from daq.cli import console

    celsius = None if each.temperature_c is None else f"{each.temperature_c:.1f} °C"
    about = (each.sample, each.material, f"{each.air_volume_l:.4g} L", celsius)
    lines = [f"\n{each.run}, {each.window}: {', '.join(filter(None, about))}"]
    basis = "Sd" if each.surface_basis == "sd" else "Sphere"
    if each.surface_m2_m3.value is not None:
        lines.append(f"{basis} surface {shown(each.surface_m2_m3)} m²/m³: {each.scans.text}")
    lines.append(f"Cg {shown(each.gas_ug_m3)} µg/m³")
    print(console.plain("\n".join(lines)))
    measured = (each.particle_ug_m3, each.fraction, each.kp_m3_ug, each.uptake_ug_m2, each.coverage)
    rows = [["measured", *map(shown, measured)]]
    for m in each.models:
        values = (m.particle_ug_m3, m.fraction, m.kp_m3_ug, m.uptake_ug_m2, m.coverage)
        cells = ["-" if value is None else console.quantity(value, "1") for value in values]
        rows.append([m.model + " *" * bool(m.caveats), *cells])
    console.print_table(("", "Cp µg/m³", "φ", "Kp m³/µg", "uptake µg/m²", "coverage"), rows)
    for reason in dict.fromkeys(estimate.reason for estimate in measured if estimate.reason):
        print(console.plain(reason))
