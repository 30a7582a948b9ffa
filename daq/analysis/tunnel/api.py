"""`daq ambient tunnel`."""

from typing import TYPE_CHECKING

from daq.cli import ambient_output as out
from daq.cli import arguments as arg
from daq.cli import methods

if TYPE_CHECKING:
    from daq.analysis.tunnel.site import TunnelResult
    from daq.presentation.content import Plate


def tunnel(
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
    """Vehicles' emission factors from measurements in a tunnel."""
    from daq.analysis.files import ReadOptions
    from daq.analysis.tunnel.analyze import analyze_tunnel

    if example:
        data, site = out.examples(["tunnel.csv", "tunnel_site.toml"], data, site)
    if data is None or site is None:
        raise out.missing("a run or a table, and the site's file with --site")
    result = analyze_tunnel(data, site, ReadOptions(zone, date_order, stamps, decimal, year))
    result.simulated |= example

    def draw() -> "Plate":
        from daq.analysis.tunnel.figures import tunnel_figure

        return tunnel_figure(result)

    out.deliver(result, as_json, lambda: _show(result), figure, draw)


def _show(result: "TunnelResult") -> None:
    speed = result.tracer_speed_m_s
    source = "as given" if speed is None else f"from the tracer, at {speed:.3g} m/s"
    print(f"Anemometer factor {out.interval(result.anemometer_factor)}, {source}")
    named = [((e.pollutant, e.form.replace("_", "-")), e) for e in result.results]
    out.table(
        "\nEmission factors in g/km for each vehicle, with 95 % intervals",
        ("", "form", "periods", "fleet", "unweighted mean", "std", "resuspended dust"),
        [
            (
                *(*name, len(e.periods.time), out.interval(e.factor_g_km)),
                *(out.number(value, 3) for value in (e.unweighted_mean_g_km, e.std_g_km)),
                out.interval(e.resuspended_dust_g_km),
            )
            for name, e in named
        ],
    )
    split = [(name, e.classes_g_km) for name, e in named if e.classes_g_km]
    out.table(
        "\nBy vehicle class",
        ("", "form", *(split[0][1] if split else ())),
        [(*name, *map(out.interval, classes.values())) for name, classes in split],
    )
    out.table(
        "\nAgainst the relative humidity",
        ("", "form", "at 70 %", "slope for each %", "at 0 %", "R²"),
        [
            (
                *(*name, out.interval(h.at_70_percent_g_km), out.interval(h.slope_g_km_percent)),
                *(out.number(h.intercept_g_km, 3), f"{h.r_squared:.2f}"),
            )
            for name, e in named
            if (h := e.humidity)
        ],
    )
    if wind := result.traffic_wind:
        terms = [(f"1,000 {name} an hour", each) for name, each in wind.classes_m_s.items()]
        out.table(
            f"\nWind from traffic, R² = {wind.r_squared:.2f}",
            ("", "m/s"),
            [(name, out.interval(e)) for name, e in (*terms, ("intercept", wind.intercept_m_s))],
        )
