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
    """Show a live run's instruments, procedure and alarms.

    The exit code is 1 if there is an alarm.

    Example:
        daq status runs/today
    """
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
    setting: Annotated[str, typer.Argument(help="The setting, such as incubator.temperature_c.")],
    value: Annotated[str, typer.Argument(help="A number, or on or off.")],
    despite_latch: Annotated[
        bool,
        typer.Option(
            "--despite-latch",
            help="Allow this setting for 10 min, although an interlock has tripped.",
        ),
    ] = False,
) -> None:
    """Change a setting within its limits, and read it back.

    Example:
        daq set runs/today mfc.flow_l_min 2
    """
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
    """Pause the procedure. The outputs stay as they are.

    Example:
        daq pause runs/today
    """
    _send(run, "pause")


def resume(run: LiveRun) -> None:
    """Continue the procedure after a pause, a crash or an interlock.

    After an abort, this lets the schedules continue.

    Example:
        daq resume runs/today
    """
    _send(run, "resume")


def confirm(run: LiveRun) -> None:
    """Answer the procedure's question, so that it continues.

    Example:
        daq confirm runs/today
    """
    _send(run, "confirm")


def abort(run: LiveRun) -> None:
    """End the procedure and make the outputs safe. Logging continues.

    Example:
        daq abort runs/today
    """
    _send(run, "abort")


def clear(
    run: LiveRun,
    name: Annotated[str | None, typer.Argument(help="The interlock. Default: all.")] = None,
) -> None:
    """Reset an interlock that has tripped, once its cause is gone.

    Example:
        daq clear runs/today too_hot
    """
    _send(run, "clear", name=name)


def stop(run: LiveRun) -> None:
    """Make the outputs safe and end the run.

    The command waits until that is done.

    Example:
        daq stop runs/today
    """
    from daq.web.client import stop_and_wait

    stop_and_wait(run)
    print(f"{run} has stopped.")
