"""The result of `daq analyze exposure`, for people."""

from daq.analysis.exposure.result import ROUTES, Dose, ExposureResult, ScenarioResult
from daq.cli import console
from daq.core.zones import parse_zone


def show(result: ExposureResult) -> None:
    """The scenarios side by side, then the sweep."""
    if about := result.measurement:
        start, end = (
            console.local(t, parse_zone(about.timezone)) for t in (about.start, about.end)
        )
        sizes = f"{about.lower_nm:.1f} to {about.upper_nm:.0f} nm"
        scans = f"the mean of {about.scans} scans" if about.scans > 1 else "one scan"
        print(console.plain(f"Measured: {scans} of {about.stream}, {sizes}, {start} to {end}\n"))
    _side_by_side("air", result.scenarios, [_air(one) for one in result.scenarios])
    print("Doses are in µg/h while in this air, and in brackets in µg/kg/day.\n")
    for group in result.scenarios[0].doses:
        _side_by_side(group, result.scenarios, [_doses(one, group) for one in result.scenarios])
    print(
        "The lung rows are a second estimate of the particles inhaled, by a model of adults' "
        "airways.\nThey are no part of the total.\n"
    )
    if result.sweep:
        print("The sweep, with each age group's total in µg/kg/day:")
        headers = ["scenario", str(result.sweep_key), "gas µg/m³", "on particles µg/m³"]
        rows = [
            [one.name, f"{one.swept_value:g}", _number(one.gas_ug_m3), _number(one.particle_ug_m3)]
            + [_number(doses.total.ug_kg_day) for doses in one.doses.values()]
            for one in result.sweep
        ]
        console.print_table([*headers, *result.sweep[0].doses], rows)
        print()


def _side_by_side(
    title: str, scenarios: list[ScenarioResult], columns: list[dict[str, str]]
) -> None:
    rows = [[key, *(column[key] for column in columns)] for key in columns[0]]
    console.print_table([title, *(one.name for one in scenarios)], [r for r in rows if any(r[1:])])
    print()


def _air(one: ScenarioResult) -> dict[str, str]:
    basis = "Sd" if one.surface_basis == "sd" else "spheres"
    return {
        "compound": one.compound,
        "partition model": one.model or "none: given",
        "aerosol": one.aerosol,
        "material": one.material or "1 g/cm³",
        "temperature, °C": f"{one.temperature_c:.1f}",
        "particle number, cm⁻³": _number(one.number_cm3),
        "particle mass, µg/m³": _number(one.mass_ug_m3),
        "particle surface, m²/m³": f"{one.surface_m2_m3:.2e} ({basis})",
        "compound as gas, µg/m³": _number(one.gas_ug_m3),
        "compound on particles, µg/m³": _number(one.particle_ug_m3),
        "share on particles, φ": _number(one.particle_fraction),
    }


def _doses(one: ScenarioResult, group: str) -> dict[str, str]:
    doses = one.doses[group]
    return {
        **{words: _dose(doses.routes.get(route)) for route, words in ROUTES.items()},
        "total": _dose(doses.total),
        **{f"lung: {region}": _dose(dose) for region, dose in doses.lung.items()},
    }


def _dose(dose: Dose | None) -> str:
    if dose is None:
        return ""
    return "unknown" if dose.ug_h is None else f"{_number(dose.ug_h)} ({_number(dose.ug_kg_day)})"


def _number(value: float | None) -> str:
    """To three digits."""
    if value is None:
        return "unknown"
    rounded = float(f"{value:.3g}")
    return f"{rounded:.0f}" if not rounded or 100 <= rounded < 1e7 else f"{rounded:#.3g}"
