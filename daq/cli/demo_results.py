"""The end of `daq demo`: simulated lab results go in as real ones would, and the findings print."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from daq.analysis.collector.api import collector
from daq.analysis.collector.table import write_collector_table
from daq.analysis.decay.api import decay
from daq.analysis.findings import Findings
from daq.analysis.opening import open_source
from daq.analysis.partition.api import partition
from daq.analysis.partition.table import LabRow, write_lab_table
from daq.analysis.source import Source
from daq.cli import console
from daq.presentation.content import Block, Table
from daq.presentation.formatting import VELOCITY, number
from daq.presentation.text import as_text, plain
from daq.report.build import write_report

_SUMMARY = {
    "decay-rates": (
        "Deposition velocity on the walls, from the decay, with 95 % intervals",
        ("Band (nm)", VELOCITY),
    ),
    "partition-filters": (
        "Fraction of DEHP on the particles, from the filter, with its 95 % interval",
        ("Filter", "φ"),
    ),
    "partition-models": ("The same fraction, as the models give it", ("Model", "φ")),
    "collector-body": (
        "Deposition velocity on the manikin, from the wafers, with 95 % intervals",
        ("Bin (nm)", VELOCITY),
    ),
}
"""The tables that the demo prints, by name: a short caption, and the columns to show."""


def conclude(run: Path, laboratory: Any, as_json: bool) -> None:
    """Analyse whatever windows the demo got through, and write the report."""
    source = open_source(run, None)
    results = dict(_analyses(source, laboratory))
    report = write_report([source], run / "report").page
    peaks = dict(_peak_concentrations(source))
    if as_json:
        paths = {"files": [str(path) for path in source.snapshot.files], "report": str(report)}
        findings = {name: result.to_dict() for name, result in results.items()}
        console.print_json({"origin": "simulated", "peak_number_cm3": peaks, **findings, **paths})
        return
    print("\nSIMULATED results: instruments, chamber and laboratory were all simulated.\n")
    for stream, peak in peaks.items():
        print(as_text([f"Particle concentration ({stream}): up to {number(peak)} cm⁻³"]))
    for result in results.values():
        for table in _summary(result.blocks):
            print(f"\n{as_text([table])}")
    print()
    for path in source.snapshot.files:
        print(plain(f"Data:   {path}"))
    print(plain(f"Report: {report}\nTo look at it again: daq view {run}"))


def _analyses(source: Source, laboratory: Any) -> Iterator[tuple[str, Findings]]:
    run = source.snapshot.path
    if source.windows("decay"):
        yield "decay", decay(run, store=True)
    with tempfile.TemporaryDirectory() as folder:
        for window in source.windows("filter")[:1]:
            table = Path(folder, "simulated-gc-ms.csv")
            rows = (LabRow(**row) for row in laboratory.gc_ms(window.start, window.end))
            write_lab_table(table, rows, simulated=True)
            yield "partition", partition(run, table=table, store=True)
        for window in source.windows("exposure")[:1]:
            table = Path(folder, "simulated-wafers.csv")
            counts = laboratory.wafers(window.start, window.end)
            write_collector_table(table, counts, simulated=True)
            yield "collector", collector(run, table=table, store=True)


def _peak_concentrations(source: Source) -> Iterator[tuple[str, float]]:
    for name, stream in source.streams().items():
        for channel in ("number", "concentration"):
            found = stream.channel(channel)
            if found and found.units == "cm-3" and found.axis is None:
                values = source.series(f"{name}.{channel}", source.whole()).values
                yield name.removesuffix("_concentration"), float(np.max(values, initial=0))


def _summary(blocks: list[Block]) -> Iterator[Table]:
    """Cut an analysis's tables down to their main columns. The report has the rest."""
    for table in blocks:
        if isinstance(table, Table) and table.name in _SUMMARY:
            caption, header = _SUMMARY[table.name]
            rows = [[row[table.header.index(name)] for name in header] for row in table.rows]
            yield replace(table, caption=caption, header=header, rows=rows, keys=1)
