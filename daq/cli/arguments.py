"""Arguments and options that several commands have."""

from pathlib import Path
from typing import Annotated, Literal

import typer

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The rig's TOML file.")]
RunPath = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or one .h5 file.")]
NewRun = Annotated[Path, typer.Option("--out", metavar="RUN", help="The run folder to write.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Operator = Annotated[
    str | None, typer.Option(metavar="NAME", help="Who measures. It is stored with the run.")
]
SampleName = Annotated[
    str | None, typer.Option(metavar="NAME", help="What is measured. It is stored with the run.")
]
Notes = Annotated[
    str | None, typer.Option(metavar="WORDS", help="Any other text to store with the run.")
]
Zone = Annotated[
    str | None,
    typer.Option(
        "--tz",
        metavar="ZONE",
        help="The files' time zone, such as Asia/Tokyo. Default: that of the run, "
        "or of this computer.",
    ),
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    typer.Option(metavar="dmy|mdy|ymd", help="The order of day, month and year, if unclear."),
]
Decimal = Annotated[
    Literal["point", "comma"] | None,
    typer.Option(metavar="point|comma", help="The decimal mark, if a table does not show it."),
]
Year = Annotated[
    int | None,
    typer.Option(metavar="YYYY", help="The year of the first reading, if the dates have none."),
]
Stamps = Annotated[
    Literal["start", "end"] | None,
    typer.Option(
        metavar="start|end",
        help="Whether a time is the start or the end of its period. "
        "Default: as the file shows, or else start.",
    ),
]
OtherConfig = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="CONFIG",
        help="Take the chamber, material and compounds from this file.",
    ),
]
From = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="TIME", help="Start of the period, such as 17:00 or 2026-01-31T17:00."
    ),
]
To = Annotated[
    str | None, typer.Option("--to", metavar="TIME", help="End of the period, in the same form.")
]
