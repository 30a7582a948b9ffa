"""The end of `daq demo`: simulated lab results go in as real ones would, and the findings print."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from daq.analysis.collector.analyze import analyze_collector
from daq.analysis.collector.result import CollectorResult
from daq.analysis.collector.table import write_collector_table
from daq.analysis.decay.analyze import analyze_decay
from daq.analysis.decay.result import DecayResult
from daq.analysis.opening import open_source
from daq.analysis.partition.analyze import analyze_partition
from daq.analysis.partition.filter import Settings
from daq.analysis.partition.result import PartitionResult
from daq.analysis.partition.table import LabRow, write_lab_table
from daq.analysis.results import Result, store_result
from daq.analysis.source import Source
from daq.cli import console
from daq.cli.sampling import shown
from daq.report.build import write_report


def conclude(run: Path, laboratory: Any, as_json: bool) -> None:
    """Analyse whatever windows the demo got through, and write the report."""
    source = open_source(run, None)
    results = dict(_analyses(source, laboratory))
    for name, result in results.items():
        store_result(run, name, result)
    report = write_report([source], run / "report").page
    peaks = dict(_peak_concentrations(source))
    if as_json:
        paths = {"files": [str(path) for path in source.snapshot.files], "report": str(report)}
        findings = console.as_plain_data(results)
        console.print_json({"origin": "simulated", "peak_number_cm3": peaks, **findings, **paths})
        return
    print("\nSIMULATED results: instruments, chamber and laboratory were all simulated.\n")
    for stream, peak in peaks.items():
        print(f"Particle concentration ({stream}): up to {console.quantity(peak, 'cm-3')}")
    for result in results.values():
        if isinstance(result, DecayResult):
            _print_decay(result)
        elif isinstance(result, PartitionResult):
            _print_partition(result)
        elif isinstance(result, CollectorResult):
            _print_collector(result)
    print()
    for path in source.snapshot.files:
        print(console.plain(f"Data:   {path}"))
    print(console.plain(f"Report: {report}\nTo look at it again: daq view {run}"))


def _analyses(source: Source, laboratory: Any) -> Iterator[tuple[str, Result]]:
    if source.windows("decay"):
        yield "decay", analyze_decay(source)
    with tempfile.TemporaryDirectory() as folder:
        for window in source.windows("filter")[:1]:
            table = Path(folder, "simulated-gc-ms.csv")
            rows = (LabRow(**row) for row in laboratory.gc_ms(window.start, window.end))
            write_lab_table(table, rows, simulated=True)
            yield "partition", analyze_partition([source], table, Settings())
        for window in source.windows("exposure")[:1]:
            table = Path(folder, "simulated-wafers.csv")
            write_collector_table(
                table, laboratory.wafers(window.start, window.end), simulated=True
            )
            yield "collector", analyze_collector(source, table)


def _peak_concentrations(source: Source) -> Iterator[tuple[str, float]]:
    for name, stream in source.streams().items():
        for channel in ("number", "concentration"):
            found = stream.channel(channel)
            if found and found.units == "cm-3" and found.axis is None:
                values = source.series(f"{name}.{channel}", source.whole()).values
                yield name.removesuffix("_concentration"), float(np.max(values, initial=0))


def _velocity(value: float | None, lower: float | None, upper: float | None) -> str:
    if value is None or not lower:
        return "not determined" if upper is None else f"below {upper:.1e}"
    return f"{value:.2e} ({lower:.2e} to {upper:.2e})"


def _print_decay(result: DecayResult) -> None:
    for decay in result.decays:
        print("\nDeposition velocity on the walls, from the decay")
        rows = [
            (
                f"{band.lower_nm:.0f} to {band.upper_nm:.0f}",
                _velocity(
                    band.deposition_velocity_m_s,
                    *band.deposition_velocity_interval_m_s or (0, None),
                ),
            )
            for band in decay.bands
        ]
        console.print_table(("nm", "m/s (95 % interval)"), rows)


def _print_partition(result: PartitionResult) -> None:
    for sample in result.filters:
        print(f"\n{result.compound} particle fraction, from the filter: {shown(sample.fraction)}")
        models = (f"{m.model} {m.fraction:.2f}" for m in sample.models if m.fraction is not None)
        print(f"The models give: {', '.join(models)}")


def _print_collector(result: CollectorResult) -> None:
    if result.body is not None:
        print("\nDeposition velocity on the manikin, from the wafers")
        rows = [
            (
                f"{size.lower_nm:.0f} to {size.upper_nm:.0f}",
                _velocity(
                    size.velocity_m_s, 0 if size.upper_limit else size.lower_m_s, size.upper_m_s
                ),
            )
            for size in result.body.bins
        ]
        console.print_table(("nm", "m/s (95 % interval)"), rows)
