"""Rigs in real time, with their instruments in this process and `daq run` in its own.

python benchmarks/realtime.py [manikin latency hundred] [--seconds 60]
"""

import argparse
import asyncio
import contextlib
import json
import re
import sys
import tempfile
import threading
import time
import tomllib
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from commands import browser_page, family, memory_mb, serving

import daq
from daq.rig.examples import example_rig
from daq_simulators.bench import Bench

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.mosquitto import Mosquitto

COUNTER = """
[instruments.counter{0}]
driver = "text"
address = "tcp://127.0.0.1:{1}"
interval = "{2}"
terminator = "\\r"
query = "N?"
pattern = '(?P<n>[0-9]+)'
channels.n = {{ units = "1" }}
"""
_WATCH = """
window.seen = {};
new MutationObserver(() => {
  const text = document.querySelector('.tile dd')?.textContent;
  if (text) requestAnimationFrame(() => (seen[text] ??= Date.now()));
}).observe(document, { subtree: true, childList: true, characterData: true });
"""


@contextlib.contextmanager
def instruments() -> Iterator[Callable[[Awaitable[Any]], Any]]:
    """Yields a function that runs a coroutine on the instruments' own event loop."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    yield lambda job: asyncio.run_coroutine_threadsafe(job, loop).result()


async def counter(replies: list[float]) -> int:
    """An instrument that numbers its replies, and notes when it sent each. Returns its port."""

    async def talk(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(asyncio.IncompleteReadError, OSError), contextlib.closing(writer):
            while await reader.readuntil(b"\r"):
                writer.write(b"%d\r" % len(replies))
                replies.append(time.time())

    return (await asyncio.start_server(talk, "127.0.0.1", 0)).sockets[0].getsockname()[1]


def load(pid: int, seconds: float) -> dict[str, float]:
    """Of all the processes of a run, over so many seconds."""

    def used() -> float:
        return sum(sum(process.cpu_times()[:2]) for process in family(pid))

    before, began, peak = used(), time.monotonic(), 0.0
    psutil.cpu_times_percent()
    while time.monotonic() - began < seconds:
        time.sleep(1)
        peak = max(peak, memory_mb(pid))
    percent = 100 * (used() - before) / (time.monotonic() - began)
    result = {"percent_of_a_core": round(percent, 1), "resident_mb": round(peak)}
    if psutil.LINUX:
        result["percent_stolen"] = psutil.cpu_times_percent().steal  # by a virtual machine's host
        # With shared pages counted once.
        result["proportional_mb"] = round(sum(p.memory_full_info().pss for p in family(pid)) / 1e6)
    return result


def manikin(folder: Path, seconds: float) -> dict[str, object]:
    """The example rig with its procedure, alone and with its page open."""
    text, bench = example_rig("manikin").text, Bench(daq.RealClock())
    with instruments() as call:
        for name, table in tomllib.loads(text)["instruments"].items():
            for device, port in call(bench.add(name, table)).items():
                old = (table.get(device.partition(".")[2]) or table)["address"]
                new = (
                    f"TCPIP::127.0.0.1::{port}::SOCKET"
                    if "::" in old
                    else f"tcp://127.0.0.1:{port}"
                )
                text = re.sub(f'address = "{re.escape(old)}"', f'address = "{new}"', text)
        (folder / "rig.toml").write_text(text, encoding="utf-8")
        with serving("run", folder / "rig.toml", "--out", folder / "run") as (process, url):
            time.sleep(15)
            alone = load(process.pid, 6 * seconds)  # by default two scans and a checkpoint
            with browser_page() as page:
                page.goto(url)
                watched = load(process.pid, seconds)
    run = daq.open_run(folder / "run")
    assert "disconnected" not in run["events"].kind
    scans = run["smps"].time.size if "smps" in run else 0
    return {"alone": alone, "with_the_page_open": watched, "scans": scans}


def latency(folder: Path, seconds: float) -> dict[str, object]:
    """From a reply's leaving the instrument to the frame in which the page shows its value."""
    replies: list[float] = []
    with instruments() as call, browser_page() as page:
        # An interval that drifts against the page's own.
        (folder / "rig.toml").write_text(COUNTER.format("", call(counter(replies)), "317ms"))
        with serving("run", folder / "rig.toml", "--out", folder / "run") as (_, url):
            page.add_init_script(_WATCH)
            page.goto(url)
            page.wait_for_selector(".chart .main-svg")
            first = len(replies) + 1
            page.wait_for_timeout(2000 * seconds)
            last = len(replies) - 3
            seen = page.evaluate("seen")
    # A value that was never shown counts until a later one was.
    shown = [
        min(t for k, t in seen.items() if k.isdigit() and int(k) >= n) for n in range(first, last)
    ]
    delays = np.array(shown) - 1000 * np.array(replies[first:last])
    median, p99 = np.percentile(delays, [50, 99]).round().tolist()
    return {"readings": len(delays), "median_ms": median, "p99_ms": p99}


def hundred(folder: Path, seconds: float) -> dict[str, object]:
    """10 and 100 instruments at 10 Hz. Each reply must be stored, and no poll missed."""
    results, broker = {}, Mosquitto(folder / "mosquitto")
    (folder / "password").write_text(broker.password)
    broker.start()
    with contextlib.ExitStack() as stack:
        stack.callback(broker.kill)
        call = stack.enter_context(instruments())
        for count in (10, 100):
            sent: list[list[float]] = [[] for _ in range(count)]
            text = "".join(COUNTER.format(n, call(counter(s)), "100ms") for n, s in enumerate(sent))
            text += f'[broker]\nurl = "mqtt://127.0.0.1:{broker.port}"\nusername = "lab"\n'
            (folder / "rig.toml").write_text(text + 'password_file = "password"\n')
            with serving("run", folder / "rig.toml", "--out", folder / f"{count}") as (process, _):
                time.sleep(5)
                used = load(process.pid, seconds)
            run, lost, missed, stored = daq.open_run(folder / f"{count}"), 0, 0, 0
            for n, replies in enumerate(sent):
                stream = run[f"counter{n}"]
                # The first replies identify it, and the last may have met the stop.
                lost += len({*range(int(stream.n[0]), len(replies) - 1)} - {*stream.n.values})
                steps = np.diff(stream.time.values) / np.timedelta64(100, "ms")
                missed += round(steps.sum()) - len(steps)
                stored += stream.time.size
            gaps = int((run["events"].kind == "gap").sum())
            results[count] = {
                "stored": stored,
                "lost": lost,
                "missed": missed,
                "gaps": gaps,
                **used,
            }
    return results


def main() -> None:
    """Prints one line for each measure."""
    measures = {measure.__name__: measure for measure in (manikin, latency, hundred)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", default=list(measures), help=", ".join(measures))
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    for name in arguments.measures:
        with tempfile.TemporaryDirectory() as folder:
            print(json.dumps({name: measures[name](Path(folder), arguments.seconds)}), flush=True)


if __name__ == "__main__":
    main()
