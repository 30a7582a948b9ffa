"""`daq.analyze.density`, and with it `daq analyze density`."""

from dataclasses import replace
from pathlib import Path

from daq.analysis.density.analyze import Weighing, analyze_density
from daq.analysis.findings import Findings, findings_of_runs
from daq.analysis.opening import open_source, period_of
from daq.analysis.sampling_windows import find_window, numbered_windows
from daq.analysis.systematic import check_uncertainties
from daq.core.arguments import within
from daq.core.errors import InputError


def density(
    run: Path,
    *,
    mass_ug: float,
    mass_uncertainty_ug: float | None = None,
    air_volume_l: float | None = None,
    flow_l_min: float | None = None,
    window: str | None = None,
    start: str | None = None,
    end: str | None = None,
    air_uncertainty: float = 0.0,
    particle_uncertainty: float = 0.0,
    stream: str | None = None,
    point: str | None = None,
    config: Path | None = None,
    store: bool = False,
) -> Findings:
    """Compute the particles' effective density from the weight of a filter.

    Args:
        run: A run folder, or one .h5 file.
        mass_ug: The filter's gain in weight, in µg.
        mass_uncertainty_ug: Its standard uncertainty over both weighings, in µg.
        air_volume_l: The air that went through the filter, in L.
        flow_l_min: Or the filter's steady flow, in L/min.
        window: The sampling window, as in "filter 2". Default: filter.
        start: Start of the sampling, such as 17:00 or 2026-01-31T17:00, in the run's time zone.
        end: End of the sampling, in the same form.
        air_uncertainty: The standard uncertainty of the air volume, in per cent.
        particle_uncertainty: That of the scans' calibration and the material's data, in per cent.
        stream: The size distribution, if there are several.
        point: The sampling point. Default: chamber.
        config: Take the chamber and the material from this rig's file.
        store: Keep the result in the run's folder, where the report finds it.

    Command:
        daq analyze density runs/today --mass-ug 85 --flow-l-min 2
    """
    within(mass_ug, "--mass-ug", 1e-6, 1e9)
    within(mass_uncertainty_ug, "--mass-uncertainty-ug", 0, 1e9)
    within(air_volume_l, "--air-volume-l", 1e-6, 1e9)
    within(flow_l_min, "--flow-l-min", 1e-6, 1e6)
    errors = check_uncertainties(air_uncertainty, particle_uncertainty)
    if (start is None) != (end is None) or (window is not None and start is not None):
        raise InputError("give the sampling period as either --window, or both --from and --to.")
    source = open_source(run, config)
    period = period_of(source, start, end)
    if period is None:
        windows = numbered_windows(source)
        try:
            label = find_window(windows, window or "")
        except InputError as error:
            raise InputError(f"--window (or --from and --to): {error}") from None
        period = replace(windows[label], name=label)
    weighing = Weighing(mass_ug, mass_uncertainty_ug, air_volume_l, flow_l_min, *errors)
    result = analyze_density(source, period, weighing, stream, point)
    return findings_of_runs("density", result, [source], store)
