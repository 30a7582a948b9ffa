"""The table of an effective density."""

from datetime import tzinfo

from daq.analysis.density.result import DensityResult
from daq.analysis.systematic import left_out
from daq.core.times import format_duration
from daq.presentation.content import Section, Table
from daq.presentation.formatting import flagged, remarks
from daq.presentation.times import local_time

RESULT = DensityResult
METHOD = "The mass on a filter is divided by the particle volume in the air that it sampled."


def tables(result: DensityResult, zone: tzinfo) -> Section:
    """Give the density, and the quantities that it comes from."""
    quantities = {
        "Effective density (g cm⁻³)": result.effective_density_g_cm3,
        "Mass on the filter (µg)": result.filter_mass_ug,
        "Air sampled (L)": result.air_volume_l,
        "Mass concentration (µg m⁻³)": result.mass_ug_m3,
        "Volume concentration (µm³ cm⁻³)": result.volume_um3_cm3,
    }
    period = f"{local_time(result.start, zone)} to {local_time(result.end, zone)}"
    if result.window:
        period = f"{result.window}, {period}"
    if result.interruption and len(result.interruption.parts) > 1:
        period += f", without the {format_duration(result.interruption.breaks_s)} of interruption"
    caption = (
        "Effective density: the mass on a filter over the particle volume in the air that went "
        f"through it ({period}), with 95 % intervals. {remarks(flagged(result.flags))}"
    )
    rows = [(name, found, found.reason) for name, found in quantities.items()]
    table = Table(
        "density", caption.strip(), ("Quantity", "Value", "Remarks"), rows, result.simulated
    )
    section = Section("Effective density", [table], list(result.warnings))
    if result.effective_density_g_cm3.value is not None:
        stated = (
            result.inputs.get(key)
            for key in ("air_uncertainty_percent", "particle_uncertainty_percent")
        )
        volume = f"The volume in the period is {result.scans.text}."
        section.blocks.append(" ".join([volume, *left_out(*stated)]))
    return section
