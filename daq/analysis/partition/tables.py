"""The numbers of a measured partition."""

from collections.abc import Sequence

from daq.analysis.partition.result import FilterResult, PartitionResult
from daq.presentation.content import Cell, Table
from daq.presentation.estimate import Estimate
from daq.presentation.formatting import flagged, model_name, remarks

MEASURES = {
    "volume_um3_cm3": "Volume (µm³ cm⁻³)",
    "mass_ug_m3": "Mass (µg m⁻³)",
    "surface_sphere_m2_m3": "Surface of spheres (m² m⁻³)",
    "surface_td_m2_m3": "Td surface (m² m⁻³)",
    "surface_sd_m2_m3": "Sd surface (m² m⁻³)",
}
_PARTITION = ("Cp (µg m⁻³)", "φ", "Kp (m³ µg⁻¹)", "Uptake (µg m⁻²)", "Coverage")


def value_of(estimate: Estimate) -> Estimate:
    """With its interval, or as a limit."""
    return Estimate(estimate.value, estimate.lower, estimate.upper)


def _outcome(f: FilterResult) -> tuple[Cell, ...]:
    found = (f.gas_ug_m3, f.particle_ug_m3, f.fraction, f.kp_m3_ug, f.uptake_ug_m2, f.coverage)
    reasons = [each.reason for each in found]
    if f.interruption:
        reasons.append("Its window was interrupted: see the warnings.")
    return *map(value_of, found), remarks(*reasons, flagged(f.flags))


def partition_tables(result: PartitionResult) -> list[Table]:
    """The results, and on a click what lies behind them."""
    several = len({f.run_id for f in result.filters}) > 1
    named = [(f"{f.run}, {f.window}" if several else f.window, f) for f in result.filters]
    tables: list[Table] = []

    def add(name: str, caption: str, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
        if rows:
            folded = name not in ("filters", "fits", *["models"] * (len(named) == 1))
            tables.append(
                Table(f"partition-{name}", caption, header, rows, result.simulated, folded)
            )

    add(
        "filters",
        f"Measured partition of {result.compound}, with 95 % intervals.",
        ("Filter", "Cg (µg m⁻³)", *_PARTITION, "Remarks"),
        [(name, *_outcome(f)) for name, f in named],
    )
    add(
        "fits",
        "Cp in µg m⁻³ as a multiple of each measure of concentration.",
        ("Measure", "Filters", "Slope", "R²", "Relative scatter", "Remarks"),
        [
            (
                *(MEASURES.get(fit.measure, fit.measure), len(fit.filters), value_of(fit.slope)),
                *(fit.r_squared, fit.relative_scatter),
                remarks(fit.slope.reason, "best" if fit.measure == result.best_measure else None),
            )
            for fit in result.measure_fits
            if any(other.slope.value is not None for other in result.measure_fits)
        ],
    )
    add(
        "particles",
        "The air and the particles that each filter sampled.",
        (
            "Filter",
            "Sample",
            "Material",
            "Air (L)",
            "Temperature (°C)",
            *MEASURES.values(),
            "Scans",
        ),
        [
            (
                *(name, f.sample, f.material, f.air_volume_l, f.temperature_c),
                *(value_of(f.measures.get(key, Estimate())) for key in MEASURES),
                f.scans.text,
            )
            for name, f in named
        ],
    )
    add(
        "models",
        "What each model predicts at each filter's own conditions.",
        ("Filter", "Model", *_PARTITION, "Remarks"),
        [
            (
                *(name, model_name(m.model), m.particle_ug_m3, m.fraction, m.kp_m3_ug),
                *(m.uptake_ug_m2, m.coverage, remarks(*m.caveats, flagged(m.flags))),
            )
            for name, f in named
            for m in f.models
        ],
    )
    add(
        "gas",
        "The gas samples.",
        ("Sample", "Air (L)", "Amount (ng)", "Cg (µg m⁻³)", "Remarks"),
        [
            (
                *(g.sample, g.air_volume_l, value_of(g.amount_ng), value_of(g.gas_ug_m3)),
                remarks(g.gas_ug_m3.reason, flagged(g.flags)),
            )
            for g in result.gas_samples
        ],
    )
    limits = ("Filter detection limit (ng)", "Gas detection limit (ng)")
    add(
        "calibration",
        "Calibration, blanks and detection limits of the chemical analysis.",
        (
            "Table",
            "Standards",
            "Slope (ng⁻¹)",
            "R²",
            "Filter blank (ng)",
            "Gas blank (ng)",
            *limits,
        ),
        [
            (
                *(a.table, len(a.standards), value_of(a.slope_per_ng), a.r_squared),
                *(value_of(a.filter_blank_ng), value_of(a.gas_blank_ng)),
                *(a.filter_detection_limit_ng, a.gas_detection_limit_ng),
            )
            for a in result.analytics
        ],
    )
    return tables
