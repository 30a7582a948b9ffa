"""The table of GC/MS results: one row for each standard, blank, filter piece or gas sample."""

import dataclasses
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from daq.analysis.interruptions import interruption_warnings
from daq.analysis.sampling_windows import find_window, numbered_windows
from daq.analysis.source import Period, Source
from daq.core.errors import InputError, suggest
from daq.core.times import to_datetime
from daq.core.zones import parse_zone
from daq.formats.table import Record, column_key, read_table
from daq.formats.table_writer import write_table
from daq.presentation.times import minutes

FILTERS = ("filter", "half filter")
KINDS = (
    *FILTERS,
    "filter blank",
    "gas",
    "gas blank",
    "standard",
    "slope",
    "detection limit",
    "simulated",
)
_NOT_DETECTED = ("nd", "notdetected", "lod", "dl", "bdl")
_HELP = (
    "One row for each analysis. Copy rows as needed. Rows without a result are passed over.",
    "standard: amount_ng and peak_area. Or one row of kind slope: the peak_area of 1 ng.",
    "filter and gas: peak_area (or amount_ng), and air_volume_l (or flow_l_min). ND: not detected.",
    "half filter: one row for each half. A lone half needs half_weight_mg and whole_weight_mg.",
    "gas: it applies to the filter of its run and window. Leave those empty for all filters.",
    "Optional: a row of kind detection limit, with amount_ng.",
)


@dataclass(frozen=True)
class LabRow:
    """One row; `kind` is one of `KINDS`. A result is a number, or text such as "ND" or "<5"."""

    kind: str
    run: str = ""
    window: str = ""
    period: str = ""
    sample: str = ""
    amount_ng: float | str | None = None
    peak_area: float | str | None = None
    air_volume_l: float | None = None
    flow_l_min: float | None = None
    half_weight_mg: float | None = None
    whole_weight_mg: float | None = None
    uncertainty_percent: float | None = None
    material: str = ""
    note: str = ""


COLUMNS = tuple(field.name for field in dataclasses.fields(LabRow))
_LABELS = tuple(field.name for field in dataclasses.fields(LabRow) if field.type is str)


def write_lab_table(path: Path, rows: Iterable[LabRow], *, simulated: bool = False) -> None:
    """Write a new .csv or .xlsx table. Results from a `simulated` one say that they are."""
    mark = [LabRow("simulated", note="These results were not measured.")] if simulated else []
    write_table(path, COLUMNS, map(dataclasses.astuple, (*mark, *rows)), _HELP)


def run_name(source: Source) -> str:
    """What the column `run` calls a run, besides its id."""
    return source.snapshot.path.resolve().name


def period_text(source: Source, window: Period) -> str:
    """A window on the run's clock, in a form that a spreadsheet leaves as it is."""
    zone = parse_zone(source.snapshot.info.timezone)
    start, end = to_datetime(window.start, zone), to_datetime(window.end, zone)
    return f"{start:%Y-%m-%d %H:%M} to {end:%H:%M}"


def template_rows(sources: Sequence[Source], name: str = "filter") -> list[LabRow]:
    """Rows to fill in, with one filter for each window of that name."""
    rows = [LabRow("standard")] * 5 + [LabRow("filter blank"), LabRow("gas blank")]
    for source in sources:
        windows, run = numbered_windows(source), run_name(source)
        try:
            find_window(windows, f"{name} #1")
        except InputError as error:
            raise InputError(f"{source.snapshot.path}: {error}".replace(" #1", "")) from None
        rows += [
            LabRow("filter", run, label, period_text(source, window), note=_note(window))
            for label, window in windows.items()
            if window.name.casefold() == name.casefold()
        ]
        rows.append(LabRow("gas", run))
    return rows


def _note(window: Period) -> str:
    """The period alone would mislead someone who works out the air volume from it."""
    sampled = f"It sampled for {minutes(window.length())}."
    return " ".join(interruption_warnings("The window", window, sampled))


@dataclass(frozen=True)
class LabTable:
    """The rows that hold a result, by kind."""

    path: Path
    rows: dict[str, list[Record]]
    notes: list[str]


def read_lab_table(path: Path) -> LabTable:
    """Read a table, and sort its rows by kind."""
    table = read_table(path, COLUMNS[:1], COLUMNS[1:], labels=_LABELS)
    if not {"peak_area", "amount_ng"} & set(table.columns):
        raise InputError(" ".join([f"{path}: it needs peak_area or amount_ng.", *table.notes]))
    kinds = {column_key(kind): kind for kind in KINDS}
    rows: dict[str, list[Record]] = {kind: [] for kind in KINDS}
    notes = list(table.notes)
    for record in table.records:
        word = record.text("kind")
        if column_key(word) not in kinds:
            raise InputError(f"{record.where}: kind: {word!r} is not known. {suggest(word, KINDS)}")
        kind = kinds[column_key(word)]
        if kind == "simulated" or record.text("peak_area") or record.text("amount_ng"):
            rows[kind].append(record)
        elif kind in FILTERS:
            notes.append(f"{record.where}: this {kind} has no result, and is left out.")
    return LabTable(path, rows, notes)


def name_in(record: Record, column: str) -> str:
    """A name, without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return re.sub(r"^'(?=[=+@-])", "", record.text(column))


def number_in(record: Record, column: str, minimum: float = 0.0) -> float:
    """A cell that must be a number of a size that a lab can have measured."""
    number = record.number(column, minimum)
    if number and not 1e-9 <= abs(number) <= 1e15:
        raise InputError(f"{record.where}: {column}: {number:g} cannot be right. Check the cell.")
    return number


def positive(record: Record, column: str) -> float | None:
    """A cell that is empty or above zero."""
    number = number_in(record, column, -math.inf) if record.text(column) else None
    if number is not None and number <= 0:
        raise InputError(f"{record.where}: {column}: {number:g} should be above 0.")
    return number


def result_in(record: Record, column: str) -> tuple[float | None, bool]:
    """A result, and whether it was detected. If not, the number is the lab's limit, if any."""
    cell = record.text(column)
    if column_key(cell) in _NOT_DETECTED:
        return None, False
    if cell.startswith("<"):
        bare = dataclasses.replace(record, cells={column: cell[1:].strip()})
        return positive(bare, column), False
    return number_in(record, column, 0 if column == "peak_area" else -math.inf), True
