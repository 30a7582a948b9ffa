"""The tables of predicted percentiles, and of a conversion that was refitted to a network."""

from datetime import tzinfo

from daq.analysis.percentile.analyze import PercentileResult
from daq.analysis.percentile.network import Refit
from daq.presentation.content import Section, Table
from daq.presentation.formatting import units


def tables(result: PercentileResult, zone: tzinfo) -> Section:
    """Give the predictions for the sites, and then the refitted conversion, if there is one."""
    blocks = [_predictions(result)] if result.results else []
    if result.refit is not None:
        blocks += [_conversions(result, result.refit), _lines(result, result.refit)]
    return result.section("Percentile of daily means", blocks)


def _predictions(result: PercentileResult) -> Table:
    caption = (
        f"{result.pollutant}: the {result.statistic_name} of daily means, predicted from the "
        "annual mean."
    )
    header = (
        *("Site", "Units", "Road", "Background", "Annual mean"),
        *("Published", "Older line", "Refitted", "Measured"),
    )
    rows = [
        (
            *(each.site, units(each.units), each.road, each.background, each.mean),
            *(each.published, each.older_line, each.refitted, each.measured),
        )
        for each in result.results
    ]
    return Table("predictions", caption, header, rows, result.simulated, keys=2, digits=4)


def _conversions(result: PercentileResult, refit: Refit) -> Table:
    caption = f"The coefficients of the conversion, for {units(refit.conversion.units)}."
    header = ("Conversion", "a0", "a1", "b0", "b1", "RMS error at the roadside stations")
    rows = [
        (name, each.a0, each.a1, each.b0, each.b1, error)
        for name, each, error in (
            ("published", result.conversion, refit.published_error),
            ("refitted", refit.conversion, refit.refitted_error),
        )
    ]
    return Table("conversion", caption, header, rows, result.simulated)


def _lines(result: PercentileResult, refit: Refit) -> Table:
    caption = "The network's lines of the percentile against the annual mean, with 95 % intervals."
    header = ("Line", "Points", "Slope", f"Intercept ({units(refit.conversion.units)})", "R²")
    rows = [
        (name, len(line.mean), line.slope, line.intercept, line.r_squared)
        for name, line in (("background", refit.background), ("road", refit.road))
    ]
    return Table("lines", caption, header, rows, result.simulated)
