"""`daq.analyze.apportion`, and with it `daq ambient apportion`."""

from collections.abc import Sequence
from pathlib import Path

from daq.analysis.apportion.analyze import Request, analyze_apportion
from daq.analysis.example_inputs import example_inputs
from daq.analysis.files import DateOrder, DecimalMark, ReadOptions, Stamps
from daq.analysis.findings import Findings, findings_of
from daq.core.arguments import within
from daq.core.errors import InputError


def apportion(
    data: Path | None = None,
    *,
    profiles: Path | None = None,
    without: Sequence[str] = (),
    uncertainty_percent: float = 10.0,
    profile_uncertainty_percent: float = 20.0,
    tz: str | None = None,
    date_order: DateOrder | None = None,
    stamps: Stamps | None = None,
    decimal: DecimalMark | None = None,
    year: int | None = None,
    example: bool = False,
) -> Findings:
    """Find the sources' contributions to particle samples, by chemical mass balance.

    Args:
        data: A table with the columns species, concentration and units. Or a run or a time series
            with a channel for each species.
        profiles: A table with the columns source, species and percent. Default: Tokyo's of 1987.
        without: Leave out a source or a species.
        uncertainty_percent: The standard uncertainty of a species that states none, in per cent.
        profile_uncertainty_percent: That of a profile's value that states none, in per cent of it.
        tz: The time zone of the days, and of times that state none, such as Asia/Tokyo.
            Default: that of the data, or else this computer's.
        date_order: The order of day, month and year, for a file that does not show it.
        stamps: Which end of its period a time marks. Default: start, or as the file shows.
        decimal: The decimal mark, for a file that does not show it.
        year: The year of dates that have none.
        example: Write made-up input into the working folder, and use it.

    DataFrames:
        Each table may be a DataFrame with the same columns as the file. A time series has a
        DatetimeIndex, and labels such as "Al (ng/m3)". NaN is a missing value.

    Command:
        daq ambient apportion species.csv --without OC
    """
    if not 0 < uncertainty_percent <= 100:
        raise InputError("--uncertainty-percent: it should be above 0, and at most 100.")
    within(profile_uncertainty_percent, "--profile-uncertainty-percent", 0, 100)
    options = ReadOptions(tz, date_order, stamps, decimal, year)
    if example:
        (data,) = example_inputs(["species.csv"], data)
    if data is None:
        raise InputError("name a run or a table, or try --example.")
    request = Request(profiles, without, uncertainty_percent, profile_uncertainty_percent)
    result = analyze_apportion(data, options, request)
    result.finish(example)
    return findings_of("apportion", result, result.zone, simulated=result.simulated)
