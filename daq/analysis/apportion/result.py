"""The result of `daq ambient apportion`. Every mass is in µg/m³."""

import math

import msgspec

from daq.analysis.field.result import AmbientResult
from daq.presentation.estimate import Estimate

METHODS = ("least_squares", "linear_programme")


class Contribution(msgspec.Struct):
    """The mass from one source, or from a group. The linear programme has no standard errors."""

    sources: list[str]
    ug_m3: float
    standard_error_ug_m3: float

    @property
    def half_width_ug_m3(self) -> float:
        """Half of the 95 % interval. The uncertainties are stated, so Student's t is not used."""
        return 1.96 * self.standard_error_ug_m3

    @property
    def estimate(self) -> Estimate:
        """The contribution with its 95 % interval, if the method gives one."""
        half = self.half_width_ug_m3
        return Estimate(self.ug_m3, self.ug_m3 - half, self.ug_m3 + half)


class SpeciesFit(msgspec.Struct):
    """`ratio` is calculated over measured; `residual`, their difference in standard deviations."""

    measured_ug_m3: float
    calculated_ug_m3: float
    ratio: float
    fitted: bool
    residual: float


class Solution(msgspec.Struct):
    """`groups` are the sums of the `sources` that are reported together."""

    sources: dict[str, Contribution]
    groups: dict[str, Contribution]
    secondary_ug_m3: float
    unexplained_ug_m3: float
    explained_percent: float
    species: dict[str, SpeciesFit]
    reduced_chi_square: float = math.nan
    freedom: int | None = None
    r_squared: float = math.nan
    similar_sources: list[list[str]] = msgspec.field(default_factory=list)


class Apportioned(msgspec.Struct):
    """A method that has no solution for this sample is None, and a warning says why."""

    sample: str
    mass_ug_m3: float
    least_squares: Solution | None
    linear_programme: Solution | None


class Mean(msgspec.Struct):
    """The means of the `samples` that a method solved. NaN if one lacks the value."""

    samples: int
    groups_ug_m3: dict[str, float]
    secondary_ug_m3: float
    unexplained_ug_m3: float


class ApportionResult(AmbientResult):
    """Each sample's solutions, and their `means` by method."""

    results: list[Apportioned] = msgspec.field(default_factory=list)
    means: dict[str, Mean] = msgspec.field(default_factory=dict)
