"""The figure of an effective density: the volume that the filter sampled, by size."""

from datetime import tzinfo

from daq.analysis.density.result import DensityResult
from daq.presentation import drawing
from daq.presentation.content import Plate
from daq.presentation.formatting import DIAMETER
from daq.presentation.plotting import log_axis, log_limits


def figures(result: DensityResult, zone: tzinfo) -> list[Plate]:
    """Draw the mean volume distribution, if there is any volume."""
    if not any(value > 0 for value in result.dvdlogdp_um3_cm3):
        return []
    figure, (axes,) = drawing.panels(drawing.ONE_COLUMN, 58)
    log_axis(axes, "x", log_limits(result.diameter_nm, 1.1))
    axes.plot(result.diameter_nm, result.dvdlogdp_um3_cm3, "o-", ms=2, color=drawing.colour(0))
    axes.set(xlabel=DIAMETER, ylabel="dV/dlog Dₚ (µm³ cm⁻³)", ylim=(0, None))
    caption = (
        "Mean volume distribution of the particles that the weighed filter sampled. Volume "
        "beyond its ends is not counted, and makes the density too high."
    )
    return [drawing.finish(figure, "density-volume", caption, result.simulated)]
