"""`daq ambient percentile`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import ambient_output as out
from daq.cli import arguments as arg
from daq.cli import methods
from daq.core.errors import InputError

if TYPE_CHECKING:
    from daq.analysis.percentile.analyze import PercentileResult
    from daq.presentation.content import Plate


def percentile(
    data: Annotated[
        Path | None,
        typer.Argument(
            metavar="DATA", help="A table of sites. With --background, a run or a time series."
        ),
    ] = None,
    pollutant: Annotated[
        str | None, typer.Option(metavar="NAME", help="NO2, SPM, CO or SO2.")
    ] = None,
    road: Annotated[
        str | None, typer.Option(metavar="VALUE", help="The road's annual mean: 0.01ppm.")
    ] = None,
    background: Annotated[
        str | None, typer.Option(metavar="VALUE", help="The background's annual mean: 20ppb.")
    ] = None,
    network: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Refit the conversion to these stations.")
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="If it is not named as the pollutant.")
    ] = None,
    first_month: out.FirstMonth = 1,
    zone: arg.Zone = None,
    date_order: arg.DateOrder = None,
    stamps: arg.Stamps = None,
    decimal: arg.Decimal = None,
    year: arg.Year = None,
    example: methods.Example = False,
    figure: methods.Figure = None,
    as_json: arg.Json = False,
) -> None:
    """Predict the 98th percentile of daily means from an annual mean."""
    from daq.analysis.files import ReadOptions, is_run
    from daq.analysis.percentile.analyze import Converter

    if example:
        names = ["percentile_sites.csv", "percentile_network.csv"]
        data, network = out.examples(names, data, network, road, background, pollutant)
        pollutant = "NO2"
    if (data, network, road, background) == (None,) * 4:
        raise out.missing("a table or a run, or --road and --background")
    if pollutant is None:
        raise InputError("--pollutant is needed: NO2, SPM, CO or SO2.")
    if data is None and (road is None) != (background is None):
        raise InputError("--road and --background go together.")
    if data is not None and road is not None:
        raise InputError(f"--road: {data} gives the road's part. Use one or the other.")
    if data is not None and background is None and (is_run(data) or channel):
        raise InputError("--background is needed, to tell the road's part of the measured mean.")
    converter = Converter(pollutant, ReadOptions(zone, date_order, stamps, decimal, year))
    if network is not None:
        converter.refit(network)
    if data is not None and background is not None:
        converter.add_measured(data, channel, background, first_month)
    elif data is not None:
        converter.add_table(data)
    elif road is not None and background is not None:
        converter.add_amounts(road, background)
    result = converter.result
    result.simulated |= example

    def draw() -> "Plate":
        from daq.analysis.percentile.figures import percentile_figure

        return percentile_figure(result)

    out.deliver(result, as_json, lambda: _show(result), figure, draw)


def _show(result: "PercentileResult") -> None:
    statistic = "98th percentile" if result.statistic == "p98" else "2 %-excluded value"
    out.table(
        f"{result.pollutant}: the {statistic} of daily means, predicted from the annual mean",
        (
            *("site", "units", "road", "background", "annual mean"),
            *("published", "older line", "refitted", "measured"),
        ),
        [
            (
                *(each.site, each.units),
                *map(out.number, (each.road, each.background, each.mean, each.published)),
                *map(out.number, (each.older_line, each.refitted, each.measured)),
            )
            for each in result.results
        ],
    )
    if (refit := result.refit) is None:
        return
    out.table(
        "\n" * bool(result.results) + f"The conversion, in {refit.conversion.units}",
        ("", "a0", "a1", "b0", "b1", "rms error at the roadside stations"),
        [
            (name, *(out.number(value, 3) for value in (c.a0, c.a1, c.b0, c.b1, error)))
            for name, c, error in (
                ("published", result.conversion, refit.published_error),
                ("refitted", refit.conversion, refit.refitted_error),
            )
        ],
    )
    out.table(
        "\nThe network's lines",
        ("", "points", "slope (95 %)", "intercept (95 %)", "R²"),
        [
            (name, len(x.mean), *map(out.interval, (x.slope, x.intercept)), f"{x.r_squared:.3f}")
            for name, x in (("background", refit.background), ("road", refit.road))
        ],
    )
