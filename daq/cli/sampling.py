"""What the commands that evaluate a filter share."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.arguments import within

if TYPE_CHECKING:
    from daq.analysis.estimates import Estimate

AirUncertainty = Annotated[
    float, typer.Option(metavar="PERCENT", help="The standard uncertainty of the air volumes.")
]
ParticleUncertainty = Annotated[
    float,
    typer.Option(metavar="PERCENT", help="That of the scans' calibration and the material's data."),
]


def uncertainties(air: float, particles: float) -> tuple[float, float]:
    """The values of --air-uncertainty and --particle-uncertainty, checked."""
    within(air, "--air-uncertainty", 0, 50)
    within(particles, "--particle-uncertainty", 0, 50)
    return air, particles


def shown(estimate: "Estimate") -> str:
    """A value to the digits that its uncertainty supports, a limit, or a dash."""
    value, uncertainty = estimate.value, estimate.uncertainty
    if value is None:
        if estimate.upper is not None:
            return f"< {estimate.upper:.3g}"
        return "-" if estimate.lower is None else f"> {estimate.lower:.3g}"
    if not uncertainty or uncertainty < 1e-6 * abs(value):
        return f"{value:.4g}"
    digits = 1 - math.floor(math.log10(uncertainty))
    return " ± ".join(f"{round(x, digits):.{max(digits, 0)}f}" for x in (value, uncertainty))


def uncertainty_note(air: float, particles: float) -> str:
    """What ± means, and what it leaves out."""
    options = {"--air-uncertainty": air, "--particle-uncertainty": particles}
    missing = " and ".join(option for option, value in options.items() if not value)
    return "± is one standard uncertainty." + (
        f" Add the instruments' systematic errors with {missing}." if missing else ""
    )
