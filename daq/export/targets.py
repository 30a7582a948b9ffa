"""Where an export goes. No file is replaced, and none is left half written."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from daq.core.arguments import duration_of
from daq.core.clock import RealClock
from daq.core.errors import InputError
from daq.core.events import EVENTS
from daq.core.zones import parse_zone
from daq.export import tables
from daq.export.plan import Plan
from daq.export.sheet import Sheet
from daq.formats.table_writer import write_csv, write_workbook
from daq.storage.durable import replacing
from daq.storage.parse_period import parse_period
from daq.storage.snapshot import Snapshot

_KINDS = ("csv", "xlsx", "nc")
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_380
_MOST_CELLS = {"xlsx": 4_000_000, "nc": 200_000_000}
_LESS = "Choose less with --stream, --from and --to, or --grid; or write CSV."
Report = Callable[[str, int, int], None]
"""Told what is being done, how much of it is, and how much there is."""


@dataclass
class Written:
    """A file that has been written, with the streams and the number of rows in it."""

    file: str
    streams: list[str]
    rows: int


def export(
    run: Path,
    out: Path | None,
    kind: str | None,
    streams: Sequence[str],
    start: str | None,
    end: str | None,
    grid: str | None,
    tz: str | None,
    report: Report = lambda *_: None,
) -> tuple[list[Written], list[str]]:
    """Write a run, with the options of `daq export`. Returns the files, and notes for the user."""
    snapshot = Snapshot(run)
    first, last = parse_period(start, end, snapshot, RealClock().now())
    step = None if grid is None else duration_of(grid, "--grid")
    plan = Plan.of(snapshot, streams, first, last, step, parse_zone(tz or snapshot.info.timezone))
    written = _write(plan, out, kind, report)
    return written, [*plan.notes, *snapshot.problems]


def _write(plan: Plan, out: Path | None, kind: str | None, report: Report) -> list[Written]:
    """`out` is a file if it ends as one of the three formats, else a folder."""
    files = _files(plan, out, kind)
    for path, sheets in files.items():
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} exists already. Choose another --out, or remove it.")
        _check_size(path, sheets)
    total, done = sum(sheet.rows for sheets in files.values() for sheet in sheets), 0

    def advance(rows: int) -> None:
        nonlocal done
        done += rows
        report("writing", done, total)

    for path, sheets in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as temporary:
                _write_file(temporary, path.suffix.lower(), plan, sheets, advance)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None
    return [
        Written(
            str(path),
            list(dict.fromkeys(name for sheet in sheets for name in sheet.streams)),
            sum(sheet.rows for sheet in sheets),
        )
        for path, sheets in files.items()
    ]


def _files(plan: Plan, out: Path | None, kind: str | None) -> dict[Path, list[Sheet]]:
    run, sheets = plan.snapshot.path, plan.sheets
    if out is None:
        folders = (run if run.is_dir() else run.parent).joinpath
        out = next(f for n in count(1) if not (f := folders(f"export-{n:03d}")).exists())
    ending = out.suffix.lower().lstrip(".")
    if ending in ("xls", "txt", "tsv", "h5", "nc4") or (
        ending in _KINDS and kind not in (None, ending)
    ):
        raise InputError(
            f"--out: {out} should end in .{kind or 'csv, .xlsx or .nc'}, or be a folder."
        )
    if ending == "csv" and len(sheets) > 1:
        sheets = [sheet for sheet in sheets if sheet.name != EVENTS.name]
        if len(sheets) > 1:
            raise InputError(
                f"one CSV file cannot hold {', '.join(sheet.name for sheet in sheets)}. Choose one "
                "with --stream, put all on one --grid, or name a folder with --out."
            )
        plan.notes.append("The events are left out; --stream events writes them.")
    if ending in _KINDS:
        return {out: sheets}
    if kind in (None, "csv"):
        return {out / f"{_no_device(sheet.name)}.csv": [sheet] for sheet in sheets}
    return {out / f"{_no_device(plan.snapshot.info.name)}.{kind}": sheets}


def _no_device(name: str) -> str:
    """On Windows, aux.csv is not a file."""
    return f"{name}_" if re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)[0-9]", name) else name


def _check_size(path: Path, sheets: list[Sheet]) -> None:
    kind = path.suffix.lower().lstrip(".")
    cells = sum(sheet.rows * (sheet.width + 1) for sheet in sheets)
    if cells > _MOST_CELLS.get(kind, cells):
        raise InputError(
            f"{path}: {cells:,} values are more than the limit of {_MOST_CELLS[kind]:,}. {_LESS}"
        )
    for sheet in sheets if kind == "xlsx" else ():
        if sheet.rows > _SHEET_ROWS or sheet.width > _SHEET_COLUMNS:
            raise InputError(f"{path}: {sheet.name} is larger than a worksheet. {_LESS}")


def _write_file(
    path: Path, suffix: str, plan: Plan, sheets: list[Sheet], advance: Callable[[int], None]
) -> None:
    if suffix == ".nc":
        from daq.export.netcdf import write_netcdf

        write_netcdf(path, plan)
        return
    look = {"simulated": plan.simulated, "dates": suffix == ".xlsx"}
    contents = [
        (sheet.name, tables.header(sheet, **look), tables.rows(sheet, plan.zone, advance, **look))
        for sheet in sheets
    ]
    with path.open("xb") as file:
        if suffix == ".xlsx":
            write_workbook(file, contents)
        else:
            ((_, header, rows),) = contents
            write_csv(file, chain([header], rows))
