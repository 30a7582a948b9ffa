"""Readings a second into files: ours and the peers', side by side.

python benchmarks/throughput.py [--readings 1000000] [--json]

A reading is a timestamp and four floats, handed over one at a time. Ours go through the outbox,
the built-in broker and the journal into HDF5, with every fsync. The peers have neither.
"""

import argparse
import asyncio
import json
import statistics
import tempfile
import time
from pathlib import Path

import psutil
from peer_jobs import NAMES, reading
from peers import run_peer

import daq
from daq.core import tasks
from daq.runtime.recording.pipeline import Pipeline
from daq.storage.folder import RunFolder, RunInfo

STREAM = daq.Stream("source", tuple(map(daq.Channel, NAMES)))
SHARES = {"pymeasure": 1 / 2, "qcodes": 1 / 50, "bluesky": 1 / 500}
"""Of our readings, so that each takes a few seconds."""


async def ours(path: Path, count: int) -> dict[str, float]:
    """From the first reading until the recorder has closed its files and ended."""
    folder, clock, began, peak = RunFolder(path), daq.RealClock(), 0.0, 0

    async def source() -> None:
        nonlocal began
        feed.declare(STREAM)
        await feed.commit()
        await pipeline.sender.catch_up(0, 60)  # the two child processes have started
        began = time.perf_counter()
        for number in range(count):
            feed.add("source", daq.Reading(clock.now(), reading(number)))
            if number % 1000 == 999:  # as between polls
                await asyncio.sleep(0)
                while feed.is_backed_up():
                    await asyncio.sleep(0.002)

    async def watch_memory() -> None:
        nonlocal peak
        own = psutil.Process()
        while True:
            await asyncio.sleep(0.5)
            sizes = (p.as_dict(["memory_info"])["memory_info"] for p in (own, *own.children()))
            peak = max(peak, sum(size.rss for size in sizes if size))

    with folder.claim(RunInfo("speed", "live", "live", "UTC", ""), resume=False) as info:
        pipeline = Pipeline(folder, info, clock, None)
        feed = pipeline.feed
        await tasks.race(pipeline.run(source()), watch_memory())
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "rows": stored(folder), "peak_mb": round(peak / 1e6)}


def stored(folder: RunFolder) -> int:
    """The rows in the files, by plain h5py. Each must have the value that its number gives."""
    import h5py

    rows = 0
    for path in folder.data_files().values():
        with h5py.File(path) as file:
            if "source" in file:
                rows += int((file["source/d"][:] == file["source/seq"][:] / 7).sum())
    return rows


def measure(readings: int, rounds: int, peers: list[str]) -> dict[str, object]:
    """The median of several rounds, in each of which all take their turn."""
    rates: dict[str, list[float]] = {name: [] for name in ("chamber_daq", *peers)}
    peak = 0
    for _ in range(rounds):
        for name, found in rates.items():
            count = max(100, round(readings * SHARES.get(name, 1)))
            with tempfile.TemporaryDirectory() as folder:
                if name in SHARES:
                    result = run_peer(name, folder, count)
                else:
                    result = tasks.run(ours(Path(folder, "run"), count))
                    peak = max(peak, result["peak_mb"])
            if result["rows"] != count:
                raise SystemExit(f"{name} stored {result['rows']} of {count} readings.")
            found.append(count / result["seconds"])
    medians = {name: statistics.median(found) for name, found in rates.items()}
    return {
        "readings": readings,
        "readings_per_s": {name: round(rate) for name, rate in medians.items()},
        "each_round": {name: [round(rate) for rate in found] for name, found in rates.items()},
        "peak_mb": peak,
        **{f"ratio_to_{name}": round(medians["chamber_daq"] / medians[name], 2) for name in peers},
    }


def main() -> None:
    """Exits with 1 if anybody's files lack a reading."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--peers", nargs="*", choices=SHARES, default=list(SHARES))
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    result = measure(arguments.readings, arguments.rounds, arguments.peers)
    if arguments.json:
        print(json.dumps(result, indent=1))
        return
    for name, rate in result["readings_per_s"].items():
        ratio = result.get(f"ratio_to_{name}")
        print(f"{name:12}{rate:>10,}/s" + (f"   ours is {ratio:g} times that" if ratio else ""))


if __name__ == "__main__":
    main()
