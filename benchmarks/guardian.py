"""Kills a real `daq run`, and times its guardian: to the safe value, and to the webhook.

    python benchmarks/guardian.py --rounds 10

Each round starts a new run against a hand-made hot plate on loopback, and never restarts it. Half
of the rounds kill the node, and half its whole process group. It needs Linux and the notify extra.
"""

import argparse
import os
import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.commands import guardian_of, started, wait_for
from support.plate import ALARMS, hot_plate, webhook


def one_round(folder, kill):
    """Seconds to the safe value and to the message, and the waiting guardian's megabytes."""
    rig, run = folder / "rig.toml", folder / "run"
    with hot_plate() as plate, webhook(folder) as told:
        rig.write_text(ALARMS + plate.table())
        with started("run", rig, "--out", run, log=folder / "log", process_group=0) as node:
            wait_for(lambda: plate.heat == 70)
            time.sleep(3)
            status = Path(f"/proc/{guardian_of(run)}/status").read_text()
            megabytes = int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
            assert not told
            began = time.monotonic()
            kill(node.pid, signal.SIGKILL)
            wait_for(lambda: plate.heat == 0, pause=0.005)
            safe = time.monotonic() - began
            wait_for(lambda: told, pause=0.005)
            message = time.monotonic() - began
        wait_for(lambda: not (run / "state" / "guardian.pid").exists())
    return safe, message, megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=10)
    rounds = parser.parse_args().rounds
    os.environ["no_proxy"] = "127.0.0.1"
    for victim, kill in (("node", os.kill), ("process group", os.killpg)):
        results = []
        for _ in range(rounds // 2):
            with tempfile.TemporaryDirectory() as folder:
                os.environ["XDG_STATE_HOME"] = folder
                results.append(one_round(Path(folder), kill))
        columns = zip(
            ("safe after (s)", "told after (s)", "waiting (MB)"),
            zip(*results, strict=True),
            strict=True,
        )
        for name, values in columns:
            print(
                f"{victim}, {name}: median {statistics.median(values):.2f}, most {max(values):.2f}"
            )


if __name__ == "__main__":
    main()
