"""`daq ambient stats`."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from daq.cli import ambient_output as out
from daq.cli import arguments as arg
from daq.cli import methods

if TYPE_CHECKING:
    from daq.analysis.stats.analyze import StatsResult
    from daq.presentation.content import Plate

_HEADERS = ("channel", "year", "units", "valid hours", "mean", "max hour", "valid days", "max day")
_MORE = ("p98", "2 % excluded", "limit", "hours above", "days above", "")


def stats(
    data: out.Data = None,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this one. May be repeated.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Count the hours and days above it: no2=0.06ppm."),
    ] = None,
    means: Annotated[
        Literal["hourly", "daily"] | None, typer.Option(help="List these means too.")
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
    """Hourly, daily and annual means, the 98th percentile, and exceedances."""
    from daq.analysis.field.sources import open_measurements
    from daq.analysis.files import ReadOptions
    from daq.analysis.stats.analyze import StatsResult, analyze_stats

    if example:
        (data,) = out.examples(["station.csv"], data)
    if data is None:
        raise out.missing("a run or a table")
    result = StatsResult(first_month=first_month)
    measurements = open_measurements(
        data, ReadOptions(zone, date_order, stamps, decimal, year), result
    )
    averages = analyze_stats(measurements, result, channel or (), limit or ())
    result.simulated |= example
    result.means = None if means is None else averages.means(means)

    def draw() -> "Plate":
        from daq.analysis.stats.figures import stats_figure

        return stats_figure(result, averages)

    out.deliver(result, as_json, lambda: _show(result), figure, draw)


def _show(result: "StatsResult") -> None:
    from daq.cli import console

    if means := result.means:
        periods = zip(means.time, *means.values.values(), strict=True)
        console.print_table(
            ["start", *map(console.plain, means.values)],
            [[time, *map(out.number, values)] for time, *values in periods],
        )
        print()
    rows = [
        (
            each.label,
            each.year if result.first_month == 1 else f"{each.year}/{(each.year + 1) % 100:02d}",
            console.quantity(1.0, each.units).removeprefix("1").strip() or "not stated",
            f"{each.valid_hours:,}",
            *map(out.number, (each.mean, each.max_hour)),
            each.valid_days,
            *map(out.number, (each.max_day, each.p98, each.two_percent_excluded, each.limit)),
            *map(out.number, (each.hours_above, each.days_above)),
            "" if each.valid else "too few hours",
        )
        for each in result.results
    ]
    out.table("", (*_HEADERS, *_MORE), rows)
