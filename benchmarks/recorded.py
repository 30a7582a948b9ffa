"""Replaying, reading and viewing runs of the manikin rig, from a day to a year; and starting up.

python benchmarks/recorded.py [start replay hour view] [--keep FOLDER]

One day is simulated, with the rig's procedure over and over. Longer runs are copies of that day.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import msgspec
from commands import DAQ, browser_page, info, serving, timed

from daq.core.times import DAY
from daq.rig.examples import example_rig
from daq.storage import hdf5
from daq.storage.folder import RunFolder
from daq.storage.snapshot import Snapshot
from daq.storage.table import Table

_HOUR = """
import sys, time, daq
daq.open_run
began = time.perf_counter()
hour = daq.open_run(sys.argv[1]).read("smps", *sys.argv[2:])
print(time.perf_counter() - began, hour.time.size)
"""


def run_of(folder: Path, days: int) -> Path:
    """A run of so many days, made if it is not there."""
    day, path = folder / "day", folder / f"days-{days}"
    if not day.exists():
        text = example_rig("manikin").text
        procedure = text[text.index("[[procedure]]") : text.index("[simulation]")]
        (folder / "rig.toml").write_text(text.replace(procedure, 4 * procedure), encoding="utf-8")
        timed("run", folder / "rig.toml", "--simulate", "--duration", "1d", "--out", day)
    if days == 1 or path.exists():
        return day if days == 1 else path
    snapshot = Snapshot(day)
    tables = [table for stream in snapshot.pieces for table in snapshot.tables(stream)]
    path.mkdir()
    (path / "run.json").write_bytes(msgspec.json.encode(snapshot.info))
    for n in range(days):
        moved = [
            Table(
                t.segment,
                {**t.columns, "time": t.columns["time"] + n * DAY}
                | {"seq": t.columns["seq"] + n * snapshot.next_seq[t.segment.stream.name]},
            )
            for t in tables
        ]
        until = {stream: time + n * DAY for stream, time in snapshot.until.items()}
        index = hdf5.FileIndex(n, n + 1, until=until)
        hdf5.write_file(RunFolder(path).data_file(n + 1), snapshot.info, index, moved)
    return path


def start(_: Path) -> dict[str, float]:
    """The median of nine starts, in seconds."""

    def once(command: list[str]) -> float:
        began = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - began

    commands = {"help_s": [*DAQ, "--help"], "import_s": [sys.executable, "-c", "import daq"]}
    return {k: round(statistics.median(once(c) for _ in range(9)), 3) for k, c in commands.items()}


def replay(folder: Path) -> dict[str, object]:
    """The whole command, with every processor. All readings must be there again."""
    results = {}
    for days in (1, 10):
        source = run_of(folder, days)
        with tempfile.TemporaryDirectory() as out:
            seconds, peak, printed = timed("replay", source, "--out", Path(out, "again"), "--json")
        before, after = info(source)["streams"], json.loads(printed)["streams"]
        assert before.keys() == after.keys()
        for stream in before.keys() - {"events"}:  # a join has a row more at each day's seam
            assert 0 <= after[stream]["readings"] - before[stream]["readings"] < 2 * days, stream
        factor = round(days * 86_400 / seconds)
        results[days] = {"seconds": round(seconds, 1), "speed": factor, "peak_mb": round(peak)}
    return results


def hour(folder: Path) -> dict[str, object]:
    """`open_run` and `read` in a new interpreter, after its imports: five times."""
    results = {}
    for days in (36, 365):
        run = run_of(folder, days)
        first = Snapshot(run_of(folder, 1)).span()[0] + days // 2 * DAY + DAY // 2
        period = [time.strftime("%FT%T", time.gmtime(first / 1e6 + s)) for s in (0, 3599)]
        command = [sys.executable, "-c", _HOUR, run, *period]
        printed = [subprocess.check_output(command).split() for _ in range(5)]
        assert {int(scans) for _, scans in printed} == {20}
        results[days] = [round(float(seconds), 2) for seconds, _ in printed]
    return results


def view(folder: Path) -> dict[str, object]:
    """From asking a fresh `daq view` for the page until its charts are drawn."""
    results = {}
    for days in (3, 30):
        run = run_of(folder, days)
        with serving("view", run, "--no-browser") as (_, url), browser_page() as page:
            began = time.perf_counter()
            page.goto(url, wait_until="commit")
            times = {}
            for name, condition in {
                "tiles_s": "document.querySelector('.tile')",
                "first_chart_s": "document.querySelector('.chart .main-svg')",
                "all_charts_s": "document.getElementById('range').textContent && "
                "[...document.querySelectorAll('.chart .plot:not(.bars)')]"
                ".every((plot) => plot.hidden || plot.querySelector('.main-svg'))",
            }.items():
                page.wait_for_function(f"() => {condition}", polling=20, timeout=120_000)
                times[name] = round(time.perf_counter() - began, 2)
            results[days] = {**times, "charts": page.locator(".chart").count()}
    return results


def main() -> None:
    """Prints one line for each measure, by the length of the run in days."""
    measures = {measure.__name__: measure for measure in (start, replay, hour, view)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", default=list(measures), help=", ".join(measures))
    parser.add_argument("--keep", type=Path, help="an existing folder for the runs, to use again")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.measures:
            print(json.dumps({name: measures[name](arguments.keep or Path(folder))}), flush=True)


if __name__ == "__main__":
    main()
