"""The tables of dispersion beside a road: C·U/Q, the fits of σz, and the predictions."""

from datetime import tzinfo

from daq.analysis.roadside.site import RoadsideResult
from daq.presentation.content import Block, Section, Table


def tables(result: RoadsideResult, zone: tzinfo) -> Section:
    """Give the tables that have rows. Without measurements, that is only the predictions."""
    every = (_receptors(result), _fits(result), _predictions(result))
    blocks: list[Block] = [table for table in every if table.rows]
    if hours := [f"{n:,} {why.replace('_', ' ')}" for why, n in result.hours.items() if n]:
        blocks.insert(0, f"Hours: {', '.join(reversed(hours))}.")
    return result.section("Dispersion beside a road", blocks)


def _receptors(result: RoadsideResult) -> Table:
    caption = "The concentration C above the background, C·U/Q with its 95 % interval, and σz."
    header = (
        *("Sector", "Class", "Receptor", "Distance (m)", "Hours"),
        *("C (ppm)", "C·U/Q (m⁻¹)", "σz (m)"),
    )
    rows = [
        (
            *(cell.sector, cell.stability, cell.receptor, cell.distance_m, cell.hours),
            *(cell.concentration_ppm, cell.cu_q_per_m, cell.sigma_z_m),
        )
        for cell in result.results
    ]
    return Table("receptors", caption, header, rows, result.simulated, keys=3)


def _fits(result: RoadsideResult) -> Table:
    caption = "Fits of σz = a·x^b in crosswinds, with the 95 % interval of b."
    rows = [(fit.stability, fit.a, fit.b, fit.r_squared, fit.receptors) for fit in result.fits]
    return Table("fits", caption, ("Class", "a", "b", "R²", "Receptors"), rows, result.simulated)


def _predictions(result: RoadsideResult) -> Table:
    caption = "Predicted concentrations at ground level, above the background."
    header = (
        *("Prediction", "Distance (m)", "σz (m)"),
        *("Ground road (ppm)", "Elevated road (ppm)", "Total (ppm)", "Remarks"),
    )
    rows = [
        (
            *(each.name, each.distance_m, each.sigma_z_m),
            *(each.ground_road_ppm, each.elevated_road_ppm, each.total_ppm),
            "outside the model" if each.outside_model else None,
        )
        for each in result.predictions
    ]
    return Table("predictions", caption, header, rows, result.simulated, keys=2)
