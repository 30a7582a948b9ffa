"""`daq analyze density`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import analysing, sampling
from daq.cli import arguments as arg
from daq.core.errors import InputError

if TYPE_CHECKING:
    from daq.analysis.density.result import DensityResult


def density(
    run: arg.RunPath,
    mass_ug: Annotated[float, typer.Option(help="The filter's gain in weight.")],
    mass_uncertainty_ug: Annotated[
        float | None, typer.Option(help="Its standard uncertainty, over both weighings.")
    ] = None,
    air_volume_l: Annotated[float | None, typer.Option(help="The air through the filter.")] = None,
    flow_l_min: Annotated[float | None, typer.Option(help="Or its steady flow.")] = None,
    window: Annotated[
        str | None, typer.Option(metavar="NAME", help='As in "filter 2". Default: filter.')
    ] = None,
    start: analysing.From = None,
    end: analysing.To = None,
    air_uncertainty: sampling.AirUncertainty = 0.0,
    particle_uncertainty: sampling.ParticleUncertainty = 0.0,
    stream: analysing.StreamName = None,
    point: analysing.Point = None,
    config: analysing.OtherConfig = None,
    as_json: arg.Json = False,
) -> None:
    """The particles' effective density, from the weight of a filter."""
    from daq.analysis.density.analyze import Weighing, analyze_density
    from daq.analysis.sampling_windows import find_window, numbered_windows

    arg.within(mass_ug, "--mass-ug", 1e-6, 1e9)
    arg.within(mass_uncertainty_ug, "--mass-uncertainty-ug", 0, 1e9)
    arg.within(air_volume_l, "--air-volume-l", 1e-6, 1e9)
    arg.within(flow_l_min, "--flow-l-min", 1e-6, 1e6)
    errors = sampling.uncertainties(air_uncertainty, particle_uncertainty)
    if (start is None) != (end is None) or (window is not None and start is not None):
        raise InputError("give the sampling period as either --window, or both --from and --to.")
    source = analysing.open_source(run, config)
    period = analysing.period_of(source, start, end)
    if period is None:
        windows = numbered_windows(source)
        try:
            label = find_window(windows, window or "")
        except InputError as error:
            raise InputError(f"--window (or --from and --to): {error}") from None
        period = replace(windows[label], name=label)
    weighing = Weighing(mass_ug, mass_uncertainty_ug, air_volume_l, flow_l_min, *errors)
    result = analyze_density(source, period, weighing, stream, point)
    note = sampling.uncertainty_note(*errors)
    analysing.deliver(source, "density", result, as_json, lambda: _show(result, note))


def _show(result: "DensityResult", note: str) -> None:
    from daq.cli import console

    rows = {
        "mass on the filter, µg": result.filter_mass_ug,
        "air, L": result.air_volume_l,
        "mass concentration, µg/m³": result.mass_ug_m3,
        "volume concentration, µm³/cm³": result.volume_um3_cm3,
        "effective density, g/cm³": result.effective_density_g_cm3,
    }
    console.print_table(
        (result.window or "period", "value", "95 % interval"),
        [
            (name, sampling.shown(e), f"{e.lower:.3g} to {e.upper:.3g}" if e.uncertainty else "")
            for name, e in rows.items()
        ],
    )
    if result.effective_density_g_cm3.value is None:
        print(console.plain(f"No density: {result.effective_density_g_cm3.reason}"))
    else:
        print(f"The volume in the period is {result.scans.text}.\n{note}")
