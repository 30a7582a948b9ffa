"""Arguments and options that several commands have."""

import math
from pathlib import Path
from typing import Annotated, Literal, TextIO

import typer

from daq.core.errors import InputError
from daq.core.times import parse_duration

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


def new_file(path: Path, option: str) -> TextIO:
    """Open a file that must not exist yet. Its line ends are written as they are given."""
    try:
        return path.open("x", encoding="utf-8", newline="")
    except FileExistsError:
        raise InputError(f"{path} exists already. Choose another name with {option}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def within(value: float | None, option: str, lowest: float, highest: float) -> None:
    """Refuse an option's value outside its range, or NaN."""
    if value is not None and not lowest <= value <= highest:
        raise InputError(f"{option}: {value:g} should be from {lowest:g} to {highest:g}.")


def speed_of(text: str) -> float | None:
    """The value of --speed; None for "max"."""
    if text == "max":
        return None
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not 0 < speed < math.inf:
        raise InputError(f"--speed: {text!r} should be a positive number, or max.")
    return speed


def duration_of(text: str, option: str) -> float:
    """The value of an option that is a duration."""
    try:
        seconds = parse_duration(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}.") from None
    if seconds <= 0:
        raise InputError(f"{option}: it must be longer than zero.")
    return seconds
