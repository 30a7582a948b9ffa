"""Holds a node to the promises of docs/safety.md in many random stories.

    python benchmarks/safety.py --scenarios 10000
    python benchmarks/safety.py --faults
    python benchmarks/safety.py --show 4711

Each seed draws a rig, a procedure, commands, edits of the file, kills, and faults of lines, sensors
and the disk. A real node with real drivers runs it in virtual time, against mock instruments whose
true state is judged at every step. A seed always gives the same story and the same result. A story
that breaks a promise is shrunk and printed.

--faults puts known faults back into the code, one at a time, to show that the campaign finds them.
"""

import argparse
import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.campaign.drawing import draw
from support.campaign.faults import FAULTS
from support.campaign.play import play
from support.campaign.shrinking import shrink
from support.campaign.verdict import Violation


def judge(seed: int) -> tuple[Violation | None, Counter[str]]:
    """The promise that a seed's story breaks, if any, and what the story exercised."""
    verdict = play(draw(seed))
    return verdict.violation, verdict.counts


def shrunk(seed: int) -> str:
    """The shortest form of a failing story, with what happened in it."""
    story, verdict = shrink(draw(seed))
    return f"{story}\n{verdict}"


def campaign(pool: ProcessPoolExecutor, seeds: range) -> bool:
    """Whether every promise was kept. Of each rule that was broken, one story is shown."""
    totals: Counter[str] = Counter()
    broken: dict[str, list[int]] = {}
    for seed, (violation, counts) in zip(seeds, pool.map(judge, seeds, chunksize=20), strict=True):
        totals += counts
        if violation is not None:
            broken.setdefault(f"{violation.promise}: {violation.rule}", []).append(seed)
    for name, count in sorted(totals.items()):
        print(f"{count:>10,}  {name}")
    for rule, failing in broken.items():
        print(f"\n{rule}. Seeds: {', '.join(map(str, failing[:20]))}\n{shrunk(failing[0])}")
    print(f"\n{len(seeds):,} scenarios, {sum(map(len, broken.values()))} broke a promise.")
    return not broken


def hunt(seeds: range, name: str) -> tuple[bool, str]:
    """Whether the campaign finds a fault that is put back, and the report."""
    fault = FAULTS[name]
    title = f"{name}: {fault.__doc__}"
    for seed in seeds:
        with fault():
            if play(draw(seed)).violation is None:
                continue
            story, verdict = shrink(draw(seed))
        if play(story).violation is None:  # so it is this fault that breaks the promise
            return True, f"{title}\nFound by seed {seed}. {verdict.violation}\n{story}"
    return False, f"{title}\nNOT FOUND in {len(seeds):,} scenarios."


def hunt_all(pool: ProcessPoolExecutor, seeds: range, names: list[str]) -> bool:
    """Whether every fault was found."""
    found = 0
    for success, report in pool.map(partial(hunt, seeds), names):
        found += success
        print(report, end="\n\n", flush=True)
    print(f"{found} of {len(names)} faults were found.")
    return found == len(names)


def main() -> None:
    """Exits with 1 if a promise is broken, or if a fault that was put back is not found."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--faults", nargs="*", choices=FAULTS, metavar="NAME", help="default: all")
    parser.add_argument("--show", type=int, metavar="SEED", help="print one story and its course")
    options = parser.parse_args()
    if options.show is not None:
        print(story := draw(options.show), play(story), sep="\n")
        return
    seeds, began = range(options.first, options.first + options.scenarios), time.monotonic()
    with ProcessPoolExecutor(options.processes) as pool:
        if options.faults is None:
            passed = campaign(pool, seeds)
        else:
            passed = hunt_all(pool, seeds, options.faults or list(FAULTS))
    print(f"It took {time.monotonic() - began:.0f} s in {options.processes} processes.")
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
