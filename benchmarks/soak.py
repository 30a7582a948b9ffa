"""The roadside station for many simulated days with random faults. Nothing may grow or go unsaid.

python benchmarks/soak.py --days 30
"""

import argparse
import asyncio
import json
import logging
import random
import sys
import tempfile
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import daq
from daq.core import tasks
from daq.rig.config import parse_rig
from daq.rig.examples import example_rig
from daq.runtime.live import Plan, acquire
from daq.runtime.recording.recovery import verify_run

FAULTS = ("late", "partial", "garbled", "drop", "power cycle", "silence", "unplugged", "alarm")
STREAMS = ("analyser", "shelter")
INTERVAL = np.timedelta64(60, "s")


async def fault(bench: Any, kind: str, name: str, rng: random.Random) -> None:
    """One fault, from its start to its end."""
    server, device, sleep = bench.servers[name], bench.devices[name], bench.chamber.clock.sleep
    if kind == "power cycle":
        server.power_cycle()
    elif kind == "silence":
        server.silent = True
        await sleep(rng.uniform(60, 120))
        server.silent = False
    elif kind == "unplugged":
        await server.close()
        await sleep(rng.uniform(60, 1800))
        await server.start(server.port)
    elif kind == "alarm":
        device.alarm = True
        await sleep(rng.uniform(60, 1800))
        device.alarm = False
    else:
        server.spoil(kind, rng.randrange(3))


async def measure(clock: daq.Clock) -> dict[str, float]:
    """Of this process, the broker and the recorder. Counts are the least of a few looks.

    A checkpoint opens the data file and the journal's log, so the looks must outlast one, in
    real time.
    """
    processes = [psutil.Process(), *psutil.Process().children()]
    handles = "num_handles" if sys.platform == "win32" else "num_fds"
    looks = []
    for _ in range(12):
        await clock.sleep(30)
        await asyncio.sleep(0.3)
        looks.append((sum(getattr(p, handles)() for p in processes), len(asyncio.all_tasks())))
    return {
        "memory_mb": round(sum(p.memory_info().rss for p in processes) / 1e6, 1),
        "open_files": min(files for files, _ in looks),
        "tasks": min(count for _, count in looks),
    }


def unexplained_gaps(run: daq.Run) -> tuple[int, list[str]]:
    """The number of holes between live readings, and those that no gap event covers."""
    events, holes, silent = run["events"], 0, []
    for name in STREAMS:
        own = events.details.values[(events.kind == "gap") & (events.source == name)]
        spans = [[np.datetime64(json.loads(d)[k][:-1]) for k in ("start", "end")] for d in own]
        stream = run[name]
        flags = next(stream[key] for key in stream if str(key).endswith("_flags"))
        time = stream.time.values[flags.values & int(daq.Flag.LATE) == 0]
        for index in np.flatnonzero(np.diff(time) > INTERVAL * 1.5):
            holes += 1
            if not any(start <= time[index] and time[index + 1] <= end for start, end in spans):
                silent.append(f"{name} {time[index]}")
    return holes, silent


def soak(folder: Path, days: float, seed: int, faults_per_day: float = 4) -> dict[str, Any]:
    """Run the station through broker and recorder, and judge it."""
    text = example_rig("roadside").text.replace(
        '\ninterval = "60s"', '\ninterval = "60s"\ntimeout = "200ms"'
    )
    text += '[storage]\ncheckpoint_interval = "3s"\n'  # a few simulated hours
    rng, daily, done = random.Random(seed), [], []

    async def witness(bench: Any) -> None:
        clock, analyser = bench.chamber.clock, bench.devices["analyser"]
        # The simulated analyser lives in this process. Its own log would fill for 14 days.
        analyser.records = deque(analyser.records, maxlen=1440)
        next_day = clock.now() + 86_400e6
        while True:
            await clock.sleep(600 + rng.expovariate(faults_per_day / 86_400))
            if clock.now() >= next_day:
                next_day += 86_400e6
                daily.append(await measure(clock))
            done.append(rng.choice(FAULTS))
            await fault(bench, done[-1], rng.choice(STREAMS), rng)

    plan = Plan(folder, days * 86_400, simulate=True, speed=None, witness=witness)
    tasks.run(acquire(parse_rig(text, Path("roadside.toml")), plan, asyncio.Event()))
    readings, problems = verify_run(folder, False, lambda *_: None)
    holes, silent = unexplained_gaps(daq.open_run(folder))
    result = {"days": days, "faults": len(done), "readings": readings, "problems": problems}
    result |= {"holes": holes, "holes_without_event": silent, "daily": daily}
    if len(daily) > 2:
        result["growth_after_day_2"] = {
            key: round(max(day[key] for day in daily[2:]) / daily[1][key] - 1, 3)
            for key in daily[1]
        }
    return result


def main() -> None:
    """Exits with 1 if a hole has no event, the run is damaged, or anything grew too much."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    logging.getLogger("daq").addHandler(logging.NullHandler())
    with tempfile.TemporaryDirectory() as folder:
        result = soak(Path(folder, "run"), arguments.days, arguments.seed)
    print(json.dumps(result, indent=1))
    growth = result.get("growth_after_day_2", {})
    grew = any(value > (0.1 if key == "memory_mb" else 0) for key, value in growth.items())
    sys.exit(bool(result["problems"] or result["holes_without_event"] or grew))


if __name__ == "__main__":
    main()
