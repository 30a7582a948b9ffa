"""The tables of a tunnel's emission factors, and of the wind that its traffic makes."""

from collections.abc import Sequence
from datetime import tzinfo

from daq.analysis.tunnel.site import TunnelResult
from daq.presentation.content import Block, Cell, Section, Table
from daq.presentation.formatting import number, shown


def tables(result: TunnelResult, zone: tzinfo) -> Section:
    """Give the factors of the fleet, then those by class and by humidity, then the air flow."""
    by_pollutant = (_fleet(result), _classes(result), _humidity(result))
    blocks: list[Block] = [table for table in by_pollutant if table.rows]
    if wind := result.traffic_wind:
        rows = [(f"1,000 {name} an hour", each) for name, each in wind.classes_m_s.items()]
        rows.append(("intercept", wind.intercept_m_s))
        caption = f"The wind from traffic, with 95 % intervals. R² is {number(wind.r_squared)}."
        blocks.append(Table("wind", caption, ("Term", "Speed (m s⁻¹)"), rows, result.simulated))
    speed = result.tracer_speed_m_s
    source = "as given" if speed is None else f"from the tracer at {number(speed)} m s⁻¹"
    blocks.append(f"The anemometer factor is {shown(result.anemometer_factor)}, {source}.")
    return result.section("Emission factors from a tunnel", blocks)


def _table(
    result: TunnelResult,
    name: str,
    caption: str,
    header: Sequence[str],
    cells: Sequence[Sequence[Cell]],
) -> Table:
    """`cells` has an entry for each pollutant and form. An empty entry gives no row."""
    rows = [
        (emission.pollutant, emission.form.replace("_", "-"), *own)
        for emission, own in zip(result.results, cells, strict=True)
        if own
    ]
    return Table(name, caption, ("Pollutant", "Form", *header), rows, result.simulated, keys=2)


def _fleet(result: TunnelResult) -> Table:
    caption = "Emission factors for each vehicle, with 95 % intervals."
    quantities = ("Fleet", "Unweighted mean", "Standard deviation", "Resuspended dust")
    header = ("Periods", *(f"{name} (g km⁻¹)" for name in quantities))
    cells = [
        (
            *(len(each.periods.time), each.factor_g_km, each.unweighted_mean_g_km),
            *(each.std_g_km, each.resuspended_dust_g_km),
        )
        for each in result.results
    ]
    return _table(result, "fleet", caption, header, cells)


def _classes(result: TunnelResult) -> Table:
    caption = "Emission factors by vehicle class, with 95 % intervals."
    names = dict.fromkeys(name for each in result.results for name in each.classes_g_km)
    cells = [list(each.classes_g_km.values()) for each in result.results]
    return _table(result, "classes", caption, [f"{name} (g km⁻¹)" for name in names], cells)


def _humidity(result: TunnelResult) -> Table:
    caption = "Emission factors against the relative humidity, with 95 % intervals."
    header = ("At 70 % (g km⁻¹)", "Slope (g km⁻¹ per %)", "At 0 % (g km⁻¹)", "R²")
    cells = [
        (line.at_70_percent_g_km, line.slope_g_km_percent, line.intercept_g_km, line.r_squared)
        if (line := each.humidity)
        else ()
        for each in result.results
    ]
    return _table(result, "humidity", caption, header, cells)
