"""What the commands of `daq analyze` share."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.core.errors import InputError

if TYPE_CHECKING:
    from daq.analysis.results import Result
    from daq.analysis.source import Period, Source

OtherConfig = Annotated[
    Path | None,
    typer.Option("--config", help="Take the chamber, material and compounds from this file."),
]
StreamName = Annotated[
    str | None, typer.Option("--stream", help="The size distribution, if there are several.")
]
Point = Annotated[str | None, typer.Option(help="The sampling point. Default: chamber.")]
Bands = Annotated[
    str | None, typer.Option(metavar="NM,NM,...", help="The edges of the size bands: 50,100,200.")
]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="17:00, or a date too.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="00:30, or a date too.")]


def open_source(run: Path, config: Path | None) -> "Source":
    """A run, with its own configuration or another."""
    from daq.analysis.source import Source
    from daq.core.events import EVENTS
    from daq.processors.catalogue import Catalogue, check_context
    from daq.rig.config import load_rig, parse_rig
    from daq.storage.snapshot import Snapshot

    snapshot = Snapshot(run)
    rig = parse_rig(snapshot.info.configuration, run) if config is None else load_rig(config)
    source = Source(snapshot, rig.context)
    if config is not None:
        streams = source.streams()
        with rig.naming_errors():
            check_context(rig.context, Catalogue({*streams} - {EVENTS.name}, streams.values()))
    return source


def period_of(source: "Source", start: str | None, end: str | None) -> "Period | None":
    """The period of --from and --to; None if neither is given."""
    from daq.analysis.source import Period
    from daq.core.clock import RealClock
    from daq.storage.parse_period import parse_period

    if start is None and end is None:
        return None
    first, last = parse_period(start, end, source.snapshot, RealClock().now())
    whole = source.whole()
    return Period(whole.start if first is None else first, whole.end if last is None else last)


def edges_of(text: str | None) -> list[float] | None:
    """The value of --bands, in nm. The limits catch diameters that are given in µm or in m."""
    if text is None:
        return None
    try:
        edges = [float(part) for part in text.split(",")]
    except ValueError:
        edges = []
    if len(edges) < 2 or not all(1 <= a < b <= 1e6 for a, b in pairwise(edges)):
        raise InputError(f"--bands: {text!r} should be rising diameters in nm, as in 50,100,200.")
    return edges


def announce_template(path: Path, as_json: bool) -> None:
    """Say that --template has written its table."""
    from daq.cli import console

    if as_json:
        console.print_json({"template": str(path)})
    else:
        print(console.plain(f"Wrote {path}. Fill it in, then give it with --table."))


def deliver(
    source: "Source", analysis: str, result: "Result", as_json: bool, show: Callable[[], None]
) -> None:
    """Store a result with its run. Print it as JSON, or by `show` and then its warnings."""
    from daq.analysis.results import store_result
    from daq.cli import console

    result.warnings += source.snapshot.problems
    path = store_result(source.snapshot.path, analysis, result)
    if as_json:
        console.print_json(console.as_plain_data(result))
        return
    if result.provenance.origin == "simulated":
        print("These results are from SIMULATED data.")
    show()
    for warning in result.warnings:
        print(console.plain(f"warning: {warning}"))
    if path is not None:
        print(console.plain(f"Stored as {path}"))
