"""`daq run`, with a Python coroutine in the place of the file's procedure."""

import os
from pathlib import Path

from daq.cli.acquire import acquire_and_show
from daq.cli.console import start_logging
from daq.core.arguments import speed_of
from daq.core.errors import DaqError, InputError
from daq.rig.config import load_rig
from daq.runtime.live import Plan
from daq.runtime.node.procedure_runner import Script
from daq.storage.run import Run, open_run


def run_experiment(
    config: str | os.PathLike[str],
    procedure: Script,
    out: str | os.PathLike[str],
    *,
    simulate: bool = False,
    speed: float | None = None,
) -> Run:
    """Run `procedure(experiment)` on a rig, with its interlocks, dashboard and safe states.

    Call it from the main thread of a script. A simulation runs as fast as it goes, or at `speed`
    times real time. If the procedure fails, the outputs go safe and logging goes on until the run
    is stopped; this then raises `DaqError`.
    """
    if speed is not None and not simulate:
        raise InputError("speed needs simulate=True: real instruments run in real time.")
    start_logging()
    factor = None if speed is None else speed_of(str(speed))
    plan = Plan(Path(out), simulate=simulate, speed=factor, script=procedure)
    if failure := acquire_and_show(load_rig(Path(config)), plan):
        raise DaqError(failure)
    return open_run(out)
