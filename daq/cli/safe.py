"""The command that makes a rig's outputs safe, with or without a run."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from daq.cli import arguments as arg
from daq.core.errors import DaqError, InputError

log = logging.getLogger(__name__)


def safe(
    config: arg.Config,
    node: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="This computer's name, if the rig has several."),
    ] = None,
) -> None:
    """Make a rig's outputs safe, with or without a run.

    It sends each output its safe value, and reads it back. A run that uses the outputs is aborted.

    Example:
        daq safe rig.toml
    """
    from daq.cli.console import plain
    from daq.core.clock import RealClock
    from daq.rig.salvage import salvage
    from daq.runtime.host.signals import run_until_stopped
    from daq.runtime.node.guardian.by_hand import make_safe
    from daq.runtime.node.guardian.claims import Place
    from daq.runtime.node.guardian.link import place_of

    rig = salvage(config, node)
    if not rig.instruments and not rig.mistakes:
        raise InputError(f"{config}: no setting has a safe value.")
    runs = {one.name: place_of(one).claimed_by() for one in rig.instruments}
    of_file = Place.of_file(config).claimed_by() if node is None else None
    reached = {run: _abort(run) for run in {*runs.values(), of_file} if run is not None}
    for one in rig.instruments:
        if runs[one.name] is None:
            place_of(one).leave_stop()
    wanted = {one.name: {f"{one.name}.{s}" for s in one.safe_values} for one in rig.instruments}
    rest = [
        one
        for one in rig.instruments
        if (run := runs[one.name]) is None or not wanted[one.name] <= reached[run]
    ]
    done, failed = run_until_stopped(
        lambda stop: make_safe(rest, rig.never_wait, RealClock(), stop)
    )
    for line in done:
        print(plain(line))
    failed += [f"{mistake} Its outputs may NOT be safe." for mistake in rig.mistakes]
    if failed:
        raise DaqError("\n".join([*failed, "Go and check."]))


def _abort(run: Path) -> set[str]:
    """Let a live run do it, since it holds the ports. Returns the outputs that it has reached."""
    from daq.cli.console import plain
    from daq.core.times import SECOND, format_duration
    from daq.web.client import abort_and_wait

    try:
        state = abort_and_wait(run)
    except DaqError as error:
        log.warning("%s If it hangs, end its process: its guardian then takes over.", error)
        return set()
    print(plain(f"{run} was using the instruments, and is aborted. Its logging goes on."))
    reached = [one for one in state.settings if one.safe_at or one.value == one.safe]
    reached = [one for one in reached if one.confirmed]
    for one in reached:
        if one.safe_at:
            rest = format_duration(round((one.safe_at - state.now) / SECOND))
            print(plain(f"{one.name} stays at {one.value:g} for {rest} more, to cool down."))
        else:
            print(plain(f"{one.name} is safe, at {one.safe:g}."))
    return {one.name for one in reached}
