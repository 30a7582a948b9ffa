"""`daq run` as a service starts it: `python -m daq.cli.unattended [--restart] run ... --out RUN`.

`daq run` exits with 1 both when it breaks, which calls for a restart, and after an orderly stop
with a latched interlock or a failed step, which must not be undone. Here the second gives 0.

With `--after`, it makes the outputs safe if that run has left them on and has no guardian.
"""

import subprocess
import sys
import time
from pathlib import Path

from daq import cli

_PAUSE = 15.0


def run_once(out: Path) -> None:
    """Run the `daq` command in this process, which is the one that systemd watches."""
    from daq.runtime.node.memory import recall
    from daq.storage.folder import RunFolder

    memory = RunFolder(out).control
    before = _written(memory)
    try:
        cli.main()
    except SystemExit as end:
        # A start that fails leaves the last sitting's word that it ended cleanly.
        if not (end.code == 1 and _written(memory) != before and recall(memory).clean):
            raise


def tidy_up(config: Path, out: Path, node: str | None) -> None:
    """Do the guardian's work, for a short while, if it has died with its node."""
    from daq.runtime.node.guardian.duty import stand_in
    from daq.storage.folder import RunFolder

    stand_in(config, RunFolder(out), node)


def _option(name: str) -> str | None:
    return sys.argv[sys.argv.index(name) + 1] if name in sys.argv[:-1] else None


def keep_restarting(command: list[str]) -> None:
    """Task Scheduler restarts a task that fails to start, but not reliably one that ends badly."""
    while subprocess.call(command) != 0:
        time.sleep(_PAUSE)


def _written(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None


if __name__ == "__main__":
    if sys.argv[1:2] == ["--restart"]:
        keep_restarting([sys.executable, "-P", "-m", "daq.cli.unattended", *sys.argv[2:]])
    elif (out := _option("--out")) is None:
        cli.main()
    elif sys.argv[1] == "--after":
        tidy_up(Path(sys.argv[3]), Path(out), _option("--node"))
    else:
        run_once(Path(out))
