"""`daq ambient roadside`."""

from typing import TYPE_CHECKING

from daq.cli import ambient_output as out
from daq.cli import arguments as arg
from daq.cli import methods

if TYPE_CHECKING:
    from daq.analysis.roadside.site import RoadsideResult
    from daq.presentation.content import Plate


def roadside(
    data: out.Data = None,
    site: out.Site = None,
    zone: arg.Zone = None,
    date_order: arg.DateOrder = None,
    stamps: arg.Stamps = None,
    decimal: arg.Decimal = None,
    year: arg.Year = None,
    example: methods.Example = False,
    figure: methods.Figure = None,
    as_json: arg.Json = False,
) -> None:
    """Dispersion beside a road: C·U/Q, the vertical spread, and predictions."""
    from daq.analysis.files import ReadOptions
    from daq.analysis.roadside.analyze import analyze_roadside

    if example:
        data, site = out.examples(["road.csv", "road_site.toml"], data, site)
    if site is None:
        raise out.missing("the site's file with --site")
    result = analyze_roadside(data, site, ReadOptions(zone, date_order, stamps, decimal, year))
    result.simulated |= example

    def draw() -> "Plate":
        from daq.analysis.roadside.figures import roadside_figure

        return roadside_figure(result)

    out.deliver(result, as_json, lambda: _show(result), figure, draw)


def _show(result: "RoadsideResult") -> None:
    hours = [f"{count:,} {why.replace('_', ' ')}" for why, count in result.hours.items() if count]
    out.table(
        f"Hours: {', '.join(reversed(hours))}\n",
        ("sector", "class", "receptor", "m", "hours", "C ppm", "C·U/Q m⁻¹ (95 %)", "σz m"),
        [
            (
                *(c.sector, c.stability, c.receptor, out.number(c.distance_m), c.hours),
                out.number(c.concentration_ppm, 3),
                out.interval(c.cu_q_per_m),
                out.number(c.sigma_z_m, 3),
            )
            for c in result.results
        ],
    )
    out.table(
        "\nσz = a·x^b in crosswinds",
        ("class", "a", "b (95 %)", "R²", "receptors"),
        [
            (f.stability, f"{f.a:.3g}", out.interval(f.b), out.number(f.r_squared, 3), f.receptors)
            for f in result.fits
        ],
    )
    out.table(
        "\n" * bool(result.results) + "Predicted at ground level, in ppm above the background",
        ("prediction", "m", "σz m", "ground road", "elevated road", "total", ""),
        [
            (
                *(p.name, out.number(p.distance_m), out.number(p.sigma_z_m, 3)),
                *(out.number(c, 3) for c in (p.ground_road_ppm, p.elevated_road_ppm, p.total_ppm)),
                "outside the model" if p.outside_model else "",
            )
            for p in result.predictions
        ],
    )
