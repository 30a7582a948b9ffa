"""`daq.analyze.tunnel`, and with it `daq ambient tunnel`."""

from pathlib import Path

from daq.analysis.example_inputs import example_inputs
from daq.analysis.files import DateOrder, DecimalMark, ReadOptions, Stamps
from daq.analysis.findings import Findings, findings_of
from daq.analysis.tunnel.analyze import analyze_tunnel
from daq.core.errors import InputError


def tunnel(
    data: Path | None = None,
    *,
    site: Path | None = None,
    tz: str | None = None,
    date_order: DateOrder | None = None,
    stamps: Stamps | None = None,
    decimal: DecimalMark | None = None,
    year: int | None = None,
    example: bool = False,
) -> Findings:
    """Compute vehicles' emission factors from measurements in a tunnel.

    Args:
        data: A run, or a table with times.
        site: The site's TOML file, which names the columns. The example has one to start from.
        tz: The time zone of the days, and of times that state none, such as Asia/Tokyo.
            Default: that of the data, or else this computer's.
        date_order: The order of day, month and year, for a file that does not show it.
        stamps: Which end of its period a time marks. Default: start, or as the file shows.
        decimal: The decimal mark, for a file that does not show it.
        year: The year of dates that have none.
        example: Write made-up input into the working folder, and use it.

    DataFrames:
        The data may be a DataFrame with a DatetimeIndex or a column of times. A column's label
        gives its name and its units, as in "nox_exit (ppb)". NaN is a missing value.

    Command:
        daq ambient tunnel tunnel.csv --site tunnel_site.toml
    """
    options = ReadOptions(tz, date_order, stamps, decimal, year)
    if example:
        data, site = example_inputs(["tunnel.csv", "tunnel_site.toml"], data, site)
    if data is None:
        raise InputError("name a run or a table, or try --example.")
    if site is None:
        raise InputError("--site is needed: name the site's file, or try --example.")
    result = analyze_tunnel(data, site, options)
    result.finish(example)
    return findings_of("tunnel", result, result.zone, simulated=result.simulated)
