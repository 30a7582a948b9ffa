"""What a run is, and the instruments, settings and software behind its numbers."""

import platform
from collections.abc import Iterator, Mapping

import matplotlib
import numpy as np
import scipy

from daq.analysis.registry import ANALYSES
from daq.core.times import SECOND, format_duration
from daq.core.version import __version__
from daq.presentation.content import Facts, Listing, Section, Table
from daq.report.run import ReportedRun

_IDENTITY = ("driver", "model", "serial_number", "firmware")


def overview(run: ReportedRun) -> Section:
    """The run's metadata."""
    info, whole = run.info, run.whole
    length = format_duration((whole.end - whole.start) / SECOND)
    kind = info.kind if info.kind == info.origin else f"{info.kind}, first {info.origin}"
    pairs = {
        "Run": f"{run.label} ({kind}, id {info.id})",
        "Rig": "" if info.origin == "imported" else info.name,
        "Period": f"{run.local(whole.start)} to {run.local(whole.end)} ({length})",
        "Time zone": info.timezone,
        "Operator": info.operator,
        "Sample": info.sample,
        "Material": run.source.context.material or "",
        "Notes": info.notes,
    }
    return Section("Run", [Facts([pair for pair in pairs.items() if pair[1]])], run.warnings)


def _flat(settings: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None and value != "":
            yield prefix + key, _text(value)


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {text}" for key, text in _flat(value))
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def methods(run: ReportedRun) -> Section:
    """All that it takes to compute the same numbers again."""
    section = Section("Methods and settings")
    section.blocks.append(
        f"This report was made by chamber-daq {__version__} with Python "
        f"{platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__} and "
        f"Matplotlib {matplotlib.__version__}. Values flagged invalid are left out of every figure "
        "and result. Values with a warning are used, and the warning is named."
    )
    if run.results:
        section.blocks.append(
            Facts(
                [
                    (name.capitalize(), ANALYSES[name].module("tables").METHOD)
                    for name in run.results
                ]
            )
        )
    instruments, settings = [], []
    for name, stream in run.streams.items():
        pieces = {piece.extent.number: piece for piece in run.snapshot.pieces[name]}
        for piece in pieces.values():
            attributes = piece.segment().stream.attributes
            label = f"{name} from {run.local(piece.extent.first_time)}" if len(pieces) > 1 else name
            settings += [(label, "inputs", _text(stream.inputs))] if stream.inputs else []
            settings += [(label, *pair) for pair in _flat(attributes)]
            identity = [attributes.get(key) for key in _IDENTITY]
            identity[1] = identity[1] or "; ".join(
                f"{key.removeprefix('aim_').removesuffix('_model')} {value}"
                for key, value in attributes.items()
                if key.endswith("_model") and value
            )
            if not stream.inputs and any(identity):
                instruments.append((label, *(_text(part or "") for part in identity)))
        if len(pieces) > 1:
            section.warnings.append(f"{name}: its settings or channels changed during the run.")
    if instruments:
        header = ("Stream", "Driver", "Model", "Serial number", "Firmware")
        caption = "The instruments, as they identified themselves."
        section.blocks.append(Table("instruments", caption, header, instruments, run.simulated))
    if settings:
        caption = "Settings of the instruments and processors, as stored with their streams."
        columns = ("Stream", "Setting", "Value")
        section.blocks.append(Table("settings", caption, columns, settings, run.simulated, True))
    for name, result in run.results.items():
        made = result.provenance
        pairs = [("computed", f"{run.local(made.created)} by {made.software}")]
        pairs += [*_flat(result.inputs), *_flat(made.context)]
        section.blocks.append(Facts(pairs, f"Inputs of the {name} analysis"))
    if context := list(_flat(run.source.context.model_dump(exclude_defaults=True))):
        section.blocks.append(Facts(context, "Chamber and material, as given to this report"))
    if run.info.configuration:
        section.blocks.append(Listing("The configuration of the run", run.info.configuration))
    return section
