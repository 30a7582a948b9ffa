"""The `daq` command. Commands import what they need when they run, so that `--help` is quick."""

import sqlite3
import sys
from typing import Annotated

import typer

from daq.cli import (
    acquire,
    analyses,
    control,
    recorded,
    reporting,
    rigs,
    safe,
    service,
    transfer,
    viewing,
)
from daq.core.errors import DaqError, InputError
from daq.core.version import __version__

app = typer.Typer(
    help="Data acquisition and lab control for aerosol chamber experiments. Start with: daq demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    acquire.demo,
    rigs.init,
    rigs.check,
    acquire.run,
    control.status,
    control.set_,
    control.pause,
    control.resume,
    control.confirm,
    control.abort,
    control.clear,
    control.stop,
    safe.safe,
    recorded.mark,
    transfer.import_,
    transfer.export,
    acquire.replay,
    recorded.info,
    recorded.verify,
    viewing.view,
    reporting.report,
    rigs.drivers,
    service.service,
    rigs.probe,
    rigs.simulate,
):
    # For `set`, a negative value is not an option.
    _settings = {"ignore_unknown_options": _command is control.set_}
    app.command(_command.__name__.rstrip("_"), context_settings=_settings)(_command)
app.add_typer(analyses.group("analyze", "Compute results from a recorded run."))
app.add_typer(analyses.group("ambient", "Evaluate field data from roadsides and tunnels."))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"chamber-daq {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    from daq.cli.console import start_logging

    start_logging()


def main() -> None:
    """Exit with 0 when done, 1 on failure, 2 on bad input or usage."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows code page may lack µ or →
    try:
        app(prog_name="daq")
    except (DaqError, OSError, sqlite3.Error) as error:
        from daq.cli.console import plain

        print(plain(f"error: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
