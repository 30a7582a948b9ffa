"""Files in and out: import and export."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from daq.cli import arguments as arg
from daq.cli.recorded import print_summary
from daq.core.arguments import duration_of
from daq.core.errors import InputError


def import_(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Vendor files, tables with times, or folders."),
    ],
    out: arg.NewRun,
    name: Annotated[
        str | None,
        typer.Option(metavar="STREAM", help="The stream's name. Default: smps, cpc and so on."),
    ] = None,
    tz: arg.Zone = None,
    date_order: arg.DateOrder = None,
    stamps: arg.Stamps = None,
    year: arg.Year = None,
    decimal: arg.Decimal = None,
    units: Annotated[
        list[str] | None,
        typer.Option(metavar="[CHANNEL=]UNITS", help="For columns that state none, as in ppb."),
    ] = None,
    operator: arg.Operator = None,
    sample: arg.SampleName = None,
    notes: arg.Notes = None,
    as_json: arg.Json = False,
) -> None:
    """Read vendor files and tables into a new or an imported run."""
    from daq.cli import console
    from daq.core.reading import storable_text
    from daq.core.stream import check_name
    from daq.runtime.runs.importing.importer import import_files

    try:
        if name is not None:
            check_name(name)
            check_name(f"{name}_concentration")
    except ValueError as error:
        raise InputError(f"--name: {error}.") from None
    stated = {one.rpartition("=")[0]: storable_text(one.rpartition("=")[2]) for one in units or ()}
    said = {"date_order": date_order, "stamps": stamps, "year": year, "decimal": decimal}
    metadata = {"timezone": tz, "operator": operator, "sample": sample, "notes": notes}
    with console.progress() as report:
        outcomes, skipped = import_files(
            files, out, name, {**said, "units": stated}, metadata, report
        )
    if as_json:
        console.print_json({"run": str(out), "files": [*map(vars, outcomes)], "skipped": skipped})
        return
    for outcome in outcomes:
        added = ", ".join(f"{count} readings into {s}" for s, count in outcome.added.items())
        print(console.plain(f"{outcome.file}: {outcome.format}, {added}"))
        instead = ", not --tz" if tz else ""
        zone = [f"its own zone was used{instead}: {outcome.timezone}."] * outcome.timezone_stated
        for note in (*zone, *outcome.notes):
            print(console.plain(f"  note: {note.removeprefix(outcome.file).lstrip(',: ')}"))
    for reason in skipped:
        print(console.plain(f"not imported, as its format is unknown: {reason}"))
    for zone_name in {one.timezone for one in outcomes if not one.timezone_stated}:
        print(f"Times were read as {zone_name}{'' if tz else ' (assumed; --tz sets another)'}.")
    print()
    print_summary(out, as_json=False)


def export(
    run: arg.RunPath,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="A .csv, .xlsx or .nc file, or a folder. Default: in the run."
        ),
    ] = None,
    kind: Annotated[
        Literal["csv", "xlsx", "nc"] | None,
        typer.Option("--format", help="Default: as --out ends, else csv."),
    ] = None,
    stream: Annotated[
        list[str] | None,
        typer.Option(metavar="STREAM[.CHANNEL]", help="May be repeated. Default: all."),
    ] = None,
    start: arg.From = None,
    end: arg.To = None,
    grid: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Means on one time grid, as in 5min, with coverage."),
    ] = None,
    tz: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The tables' zone. Default: the run's, as for --from."),
    ] = None,
    as_json: arg.Json = False,
) -> None:
    """Write a run as CSV files, a workbook or one netCDF file."""
    from daq.cli import console
    from daq.core.clock import RealClock
    from daq.core.zones import parse_zone
    from daq.export.plan import Plan
    from daq.export.targets import write
    from daq.storage.parse_period import parse_period
    from daq.storage.snapshot import Snapshot

    snapshot = Snapshot(run)
    first, last = parse_period(start, end, snapshot, RealClock().now())
    step = None if grid is None else duration_of(grid, "--grid")
    plan = Plan.of(
        snapshot, stream or [], first, last, step, parse_zone(tz or snapshot.info.timezone)
    )
    with console.progress() as report:
        written = write(plan, out, kind, report)
    notes = [*plan.notes, *snapshot.problems]
    if as_json:
        console.print_json({"files": [vars(one) for one in written], "notes": notes})
        return
    for one in written:
        print(console.plain(f"{one.file}: {one.rows:,} rows of {', '.join(one.streams)}"))
    for note in notes:
        print(console.plain(f"note: {note}"))
