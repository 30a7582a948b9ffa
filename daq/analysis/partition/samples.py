"""Attaches the rows of a lab table to runs and their sampling windows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from daq.analysis.estimates import estimate
from daq.analysis.interruptions import interruption_of, sampling_warnings
from daq.analysis.partition.amounts import Amount, Lab
from daq.analysis.partition.result import GasSample
from daq.analysis.partition.table import FILTERS, name_in, period_text, positive, run_name
from daq.analysis.sampling_windows import find_window, numbered_windows
from daq.analysis.source import Period, Source
from daq.core.errors import InputError
from daq.core.flags import flag_names
from daq.core.times import SECOND
from daq.formats.table import Record
from daq.physics.materials import Material

_PERIOD = re.compile(r"[0-9-]{10} [0-9:]{5} to [0-9:]{5}")


@dataclass(frozen=True)
class Tube:
    """A gas sample. `gas` is in µg/m³, which is ng/L."""

    row: Record
    gas: Amount
    result: GasSample


@dataclass(frozen=True)
class Filter:
    """A filter, with the gas samples that apply to it. `amount` is in ng."""

    source: Source
    label: str
    window: Period
    sample: str
    material_name: str | None
    material: Material
    air_l: float
    amount: Amount
    tubes: list[Tube]


def attach(lab: Lab, sources: Sequence[Source], default: str) -> list[Filter]:
    """The filters of these runs. `default` names the window of a row that does not."""
    rows = lab.table.rows
    pieces = [row for kind in FILTERS for row in rows[kind]]
    for row in pieces:
        if len(sources) > 1 and not row.text("run"):
            raise InputError(f"{row.where}: run is empty. With several runs, name its folder.")
    strangers = [r for r in (*pieces, *rows["gas"]) if not any(_is_of(r, s) for s in sources)]
    others = ", ".join(sorted({name_in(row, "run") for row in strangers}))
    if others:
        lab.warnings.append(f"{lab.table.path.name}: rows of other runs are left out: {others}.")
    tubes: dict[str, Tube] = {}
    filters = []
    for source in sources:
        windows = numbered_windows(source)
        by_window: dict[str, list[Record]] = {label: [] for label in windows}
        for row in pieces:
            if _is_of(row, source):
                by_window[_window(row, source, windows, default)].append(row)
        if not any(by_window.values()):
            raise InputError(
                f"{lab.table.path} has no filter result for the run {run_name(source)!r}. "
                + (f"Its column run names {others}." if others else "Fill in its peak_area.")
            )
        # A tube at a filter's window is that filter's; any other is its run's, or everyone's.
        filtering = {windows[label].name for label, found in by_window.items() if found}
        by_scope: dict[str, list[Tube]] = {}
        for row in (row for row in rows["gas"] if _is_of(row, source)):
            if row.text("window") and len(sources) > 1 and not row.text("run"):
                raise InputError(f"{row.where}: with several runs, a window needs its run.")
            label = _window(row, source, windows, default) if row.text("window") else ""
            if row.where not in tubes:
                tubes[row.where] = _tube(lab, row, windows.get(label))
                if label and not by_window[label]:  # a filter in the same window says so itself
                    told = sampling_warnings(source, windows[label], f"The window {label}")
                    lab.warnings += [f"{row.where}: {warning}" for warning in told]
            own = label and windows[label].name in filtering
            scope = label if own else "run" if label or row.text("run") else "all"
            by_scope.setdefault(scope, []).append(tubes[row.where])
        for label, found in by_window.items():
            if found:
                gas = by_scope.get(label) or by_scope.get("run") or by_scope.get("all", [])
                filters.append(_filter(lab, source, label, windows[label], found, gas))
            elif windows[label].name in filtering:
                lab.warnings.append(f"{run_name(source)}, {label}: the table has no result for it.")
    used = {tube.row.where for each in filters for tube in each.tubes}
    lab.warnings += [f"{w}: no filter uses this gas sample." for w in tubes if w not in used]
    return filters


def _is_of(row: Record, source: Source) -> bool:
    name = re.split(r"[/\\]", name_in(row, "run").rstrip("/\\"))[-1]
    return name in ("", run_name(source), source.snapshot.info.id)


def _window(row: Record, source: Source, windows: dict[str, Period], default: str) -> str:
    try:
        label = find_window(windows, name_in(row, "window"), default)
    except InputError as error:
        raise InputError(f"{row.where}: window: {error}") from None
    # A window that is marked later, but lies earlier, renumbers those after it.
    stated, actual = row.text("period"), period_text(source, windows[label])
    if _PERIOD.fullmatch(stated) and stated != actual:
        raise InputError(
            f"{row.where}: {label} is {actual}, not {stated}. Correct the window or the period."
            + _numbering_hint(windows)
        )
    return label


def _numbering_hint(windows: dict[str, Period]) -> str:
    if any(window.breaks for window in windows.values()):
        return " The parts of an interrupted window are one window, with one number."
    return ""


def _air_volume(rows: Sequence[Record], window: Period | None) -> float:
    """In L. Two halves have sampled the same air."""
    volumes = []
    for row in rows:
        volume, flow = positive(row, "air_volume_l"), positive(row, "flow_l_min")
        volumes += [volume] if volume else []
        if flow and window:
            volumes.append(flow * window.length() / (60 * SECOND))
    if not volumes:
        raise InputError(f"{rows[0].where}: give air_volume_l, or flow_l_min and a window.")
    if max(volumes) > 1.05 * min(volumes):
        raise InputError(
            f"{rows[-1].where}: the air volume is given as {min(volumes):.4g} L and as "
            f"{max(volumes):.4g} L. Give it once, for the whole sample."
        )
    return volumes[0]


def _tube(lab: Lab, row: Record, window: Period | None) -> Tube:
    amount, litres = lab.net(row, "gas"), _air_volume([row], window)
    gas = amount.times(1 / litres)
    stated = estimate(amount.quantity()), estimate(gas.quantity())
    interruption = interruption_of(window) if window else None
    result = GasSample(row.text("sample"), litres, *stated, flag_names(gas.flags), interruption)
    return Tube(row, gas, result)


def _filter(
    lab: Lab, source: Source, label: str, window: Period, rows: list[Record], tubes: list[Tube]
) -> Filter:
    amount = lab.on_filter(rows)
    names = {row.text("material") for row in rows} - {""}
    if len(names) > 1:
        raise InputError(f"{rows[-1].where}: material: the two halves name different ones.")
    name = names.pop() if names else source.context.material
    try:
        material = source.context.find_material(name)
    except InputError as error:
        raise InputError(f"{rows[0].where}: {error}") from None
    sample = " + ".join(dict.fromkeys(filter(None, (row.text("sample") for row in rows))))
    litres = _air_volume(rows, window)
    return Filter(source, label, window, sample, name, material, litres, amount, tubes)
