"""The command that writes a report."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli import arguments as arg


def report(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="Run folders, or .h5 files.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="The folder to write. Default: RUN/report. Several runs need one.",
        ),
    ] = None,
    config: arg.OtherConfig = None,
    as_json: arg.Json = False,
) -> None:
    """Write a report as one HTML page, with figures and tables.

    The figures are also written as SVG files, and the tables as CSV files.

    Example:
        daq report runs/today
    """
    from daq.analysis.opening import open_source
    from daq.cli import console
    from daq.report.build import write_report

    made = write_report([open_source(run, config) for run in runs], out)
    if as_json:
        console.print_json(
            {
                "page": str(made.page),
                "figures": [str(path) for path in made.figures],
                "tables": [str(path) for path in made.tables],
                "simulated": made.simulated,
                "warnings": made.warnings,
            }
        )
        return
    if made.simulated:
        print("This report shows SIMULATED data.")
    print(console.plain(f"Wrote {made.page}"))
    print(
        f"Figures (SVG): {len(made.figures)}. Tables (CSV): {len(made.tables)}. "
        f"Warnings, listed on the page: {len(made.warnings)}."
    )
