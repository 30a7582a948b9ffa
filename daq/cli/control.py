"""Commands that act on a live run. They reach its node over loopback HTTP, not by the broker."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import arguments as arg
from daq.core.errors import DaqError, InputError

if TYPE_CHECKING:
    from daq.runtime.node.state import Action

LiveRun = Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a live run.")]
_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


def _send(run: Path, action: "Action", **fields: Any) -> None:
    from daq.cli import console
    from daq.web.client import send_command

    outcome = send_command(run, action, **fields)
    if not outcome.ok:
        raise DaqError(console.plain(outcome.text))
    print(console.plain(outcome.text))


def status(run: LiveRun, as_json: arg.Json = False) -> None:
    """Show a live run's instruments, procedure and alarms. Exits with 1 if there is an alarm."""
    import msgspec

    from daq.cli import console
    from daq.cli.status import view
    from daq.storage.folder import RunFolder
    from daq.web.client import fetch_state

    state = fetch_state(run)
    if as_json:
        console.print_json(msgspec.to_builtins(state))
    else:
        console.print_rich(view(RunFolder(run).info(), state))
    if state.alarms:
        raise typer.Exit(1)


def set_(
    run: LiveRun,
    setting: Annotated[str, typer.Argument(help="As in incubator.temperature_c.")],
    value: Annotated[str, typer.Argument(help="A number, or on or off.")],
    despite_latch: Annotated[
        bool,
        typer.Option("--despite-latch", help="Free this output from a latch for 10 min."),
    ] = False,
) -> None:
    """Make a setting, within its limits, and read it back."""
    from daq.core.errors import ProtocolError
    from daq.core.link import parse_number

    try:
        number = (
            _SWITCH_WORDS[value.lower()] if value.lower() in _SWITCH_WORDS else parse_number(value)
        )
    except ProtocolError:
        raise InputError(
            f"{value!r} should be a number, with a decimal point, or on or off."
        ) from None
    if value.lower() in _SWITCH_WORDS:
        from daq.web.client import fetch_state

        if any(s.name == setting and s.minimum is not None for s in fetch_state(run).settings):
            raise InputError(f"{setting} takes a number, not {value!r}.")
    _send(run, "set", name=setting, value=number, despite_latch=despite_latch)


def pause(run: LiveRun) -> None:
    """Hold the procedure where it is. Outputs stay as they are."""
    _send(run, "pause")


def resume(run: LiveRun) -> None:
    """Go on after a pause, a crash or an interlock. After an abort, let schedules go on."""
    _send(run, "resume")


def confirm(run: LiveRun) -> None:
    """Answer the procedure's question."""
    _send(run, "confirm")


def abort(run: LiveRun) -> None:
    """End the procedure and make the outputs safe. Logging goes on."""
    _send(run, "abort")


def clear(
    run: LiveRun, name: Annotated[str | None, typer.Argument(help="Default: all.")] = None
) -> None:
    """Clear a latched interlock whose cause has gone."""
    _send(run, "clear", name=name)


def stop(run: LiveRun) -> None:
    """Make the outputs safe and end the run. Waits until that is done."""
    from daq.web.client import stop_and_wait

    stop_and_wait(run)
    print(f"{run} has stopped.")
