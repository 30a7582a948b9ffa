"""Arguments and options that several commands have."""

from pathlib import Path
from typing import Annotated, Literal

import typer

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The rig's TOML file.")]
RunPath = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or one .h5 file.")]
NewRun = Annotated[Path, typer.Option("--out", metavar="RUN", help="The run folder to write.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Operator = Annotated[str | None, typer.Option(help="Who runs it; stored with the run.")]
SampleName = Annotated[str | None, typer.Option(help="What is measured; stored with the run.")]
Notes = Annotated[str | None, typer.Option(help="Anything else to store with the run.")]
Zone = Annotated[
    str | None,
    typer.Option("--tz", metavar="ZONE", help="The files' time zone. Default: this computer's."),
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="For files that do not show it.")
]
Decimal = Annotated[
    Literal["point", "comma"] | None, typer.Option(help="The mark, for tables that do not show it.")
]
Year = Annotated[
    int | None, typer.Option(min=1970, max=2199, metavar="YYYY", help="For dates without a year.")
]
Stamps = Annotated[
    Literal["start", "end"] | None,
    typer.Option(help="Which end of its period a time marks. Default: start, or as a file shows."),
]
OtherConfig = Annotated[
    Path | None,
    typer.Option("--config", help="Take the chamber, material and compounds from this file."),
]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="17:00, or a date too.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="00:30, or a date too.")]
