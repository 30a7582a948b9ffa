"""What `daq analyze density` gives. It is stored as "density"."""

from daq.analysis.filter_scans import ScansUsed
from daq.analysis.interruptions import Interruption
from daq.analysis.results import Result
from daq.presentation.estimate import Estimate


class DensityResult(Result, kw_only=True):
    """The mass on a filter over the particle volume in the air that went through it."""

    window: str | None
    start: str
    end: str
    scans: ScansUsed
    filter_mass_ug: Estimate
    air_volume_l: Estimate
    mass_ug_m3: Estimate
    volume_um3_cm3: Estimate
    effective_density_g_cm3: Estimate
    diameter_nm: list[float]
    dvdlogdp_um3_cm3: list[float]
    """The mean volume distribution, which shows whether the measured range cuts it off."""
    flags: list[str]
    interruption: Interruption | None = None
