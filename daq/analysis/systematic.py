"""The systematic errors that a user can state for a filter's air volume and for its scans."""

from daq.core.arguments import within


def check_uncertainties(air: float, particles: float) -> tuple[float, float]:
    """Check the values of --air-uncertainty and --particle-uncertainty, in per cent."""
    within(air, "--air-uncertainty", 0, 50)
    within(particles, "--particle-uncertainty", 0, 50)
    return air, particles


def left_out(air: object, particles: object) -> list[str]:
    """Say which of them the intervals do not hold, as a sentence or none."""
    options = {"--air-uncertainty": air, "--particle-uncertainty": particles}
    missing = " and ".join(option for option, value in options.items() if not value)
    return [f"Add the instruments' systematic errors with {missing}."] if missing else []
