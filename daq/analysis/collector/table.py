"""The lab's table of particles on collectors: counts by size bin, or one row for each particle."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from daq.core.errors import InputError, suggest
from daq.formats.table import Record, Table, read_table
from daq.formats.table_writer import Cell, write_table

_BINNED = ("lower_nm", "upper_nm", "count")
_SIZES = (*_BINNED, "lower_um", "upper_um", "diameter_nm", "diameter_um")
_PROPERTIES = ("area_cm2", "tilt_deg", "surface_temperature_c", "body_area", "window", "blank")
_COLUMNS = ("site", *_SIZES, *_PROPERTIES, "simulated")
_LABELS = ("site", "window")
_RANGES = {
    "area_cm2": (1e-6, 1e5),
    "tilt_deg": (0, 180),
    "surface_temperature_c": (-70, 200),
    "body_area": (0, 1e9),
}
_CHANNEL = re.compile(r"[A-Za-z][\w-]*\.[A-Za-z][\w-]*")
_BLANK = re.compile(r"blank(?![a-z])", re.IGNORECASE)
_HELP = (
    "One row for each site and size bin. Write 0 for no particles: an empty count is not measured.",
    "For single particles, put one column diameter_nm in place of lower_nm, upper_nm and count.",
    "A site with the word blank in its name is a field blank.",
    "area_cm2 is the scanned area. It and the columns after it are needed only once for a site.",
    "Optional: tilt_deg (0 faces up, 90 is vertical), surface_temperature_c (empty if unheated),",
    "body_area (the skin that the site stands for, in any unit), window (exposure, if empty).",
)


@dataclass
class Collector:
    """One wafer or other surface. Sizes are in nm."""

    name: str
    where: str
    properties: dict[str, float | str] = field(default_factory=dict)
    counts: dict[tuple[float, float], int | None] = field(default_factory=dict)
    particles: list[float] = field(default_factory=list)

    def number(self, key: str) -> float | None:
        """A property that is a number, if it is given."""
        value = self.properties.get(key)
        return None if isinstance(value, str) else value

    @property
    def area_cm2(self) -> float:
        """The scanned area."""
        return float(self.properties["area_cm2"])

    @property
    def is_blank(self) -> bool:
        """Whether it is a field blank, by its column `blank` or else by its name."""
        return bool(
            self.properties.get("blank", _BLANK.search(unicodedata.normalize("NFKC", self.name)))
        )


@dataclass(frozen=True)
class CollectorTable:
    """The collectors of a lab's table. `binned` is false for a list of single particles."""

    sites: list[Collector]
    blanks: list[Collector]
    binned: bool
    simulated: bool
    notes: list[str]


def write_template(path: Path) -> None:
    """Write an empty table, with instructions."""
    write_table(path, ("site", *_BINNED, *_PROPERTIES[:-1]), [], _HELP)


def write_collector_table(
    path: Path, rows: Iterable[Mapping[str, Cell]], *, simulated: bool = False
) -> None:
    """Write a table from rows that map column names to cells. Unused columns are left out."""
    filled = [{**row, "simulated": "yes"} if simulated else row for row in rows]
    used = {key for row in filled for key in row}
    for key in sorted(used - set(_COLUMNS)):
        raise InputError(f"a collector table has no column {key!r}. {suggest(key, _COLUMNS)}")
    header = [key for key in _COLUMNS if key in used]
    comments = ["SIMULATED counts, not a measurement."] if simulated else []
    write_table(path, header, ([row.get(key) for key in header] for row in filled), comments)


def read_collector_table(path: Path, sites: Path | None = None) -> CollectorTable:
    """Read the counts in `path`. A site's properties may be there, or in the table `sites`."""
    table = read_table(path, ["site"], _COLUMNS[1:], labels=_LABELS, any_units=["body_area"])
    binned = "count" in table.columns
    if binned == any(column.startswith("diameter") for column in table.columns):
        raise InputError(
            f"{path}: it needs either the columns lower_nm, upper_nm and count, or the column "
            "diameter_nm with one row for each particle. --template writes an empty table."
        )
    found: dict[str, Collector] = {}
    for record in table.records:
        name = _site(record)
        collector = found.setdefault(name, Collector(name, record.where))
        _take_properties(collector, record)
        if binned:
            _take_count(collector, record)
        elif (diameter := _size(record, "diameter")) is not None:
            collector.particles.append(diameter)
    more = Table([], [], [])
    if sites is not None:
        more = read_table(
            sites, ["site"], (*_PROPERTIES, "simulated"), labels=_LABELS, any_units=["body_area"]
        )
    for record in more.records:
        if (name := _site(record)) not in found:
            # Leaving it out would bias the body's mean or the blank, and zero would be a guess.
            clean = "a count of 0" if binned else "no diameter"
            raise InputError(
                f"{record.where}: {path.name} has no site {name!r}. {suggest(name, found)} "
                f"A site without particles needs a row there, with {clean}."
            )
        _take_properties(found[name], record)
    for collector in found.values():
        if "area_cm2" not in collector.properties:
            raise InputError(
                f"{collector.where}: the site {collector.name!r} has no area_cm2. Give its scanned "
                "area in one of its rows, or in the table of --sites."
            )
    exposed = [collector for collector in found.values() if not collector.is_blank]
    if not exposed:
        raise InputError(f"{path} has only blanks.")
    blanks = [collector for collector in found.values() if collector.is_blank]
    simulated = any(_yes(record, "simulated") for record in (*table.records, *more.records))
    return CollectorTable(exposed, blanks, binned, simulated, table.notes + more.notes)


def _site(record: Record) -> str:
    if not (name := record.cells.get("site", "")):
        raise InputError(f"{record.where}: site is empty. Name the site in every row.")
    if name.lower() in ("total", "sum", "mean", "average"):
        raise InputError(f"{record.where}: {name!r} is not a site. Remove this row.")
    return unicodedata.normalize("NFC", name)


def _yes(record: Record, column: str) -> bool:
    word = record.text(column).lower()
    if word not in ("yes", "y", "true", "1", "x", "no", "n", "false", "0", ""):
        raise InputError(f"{record.where}: {column}: {word!r} should be yes or no.")
    return word in ("yes", "y", "true", "1", "x")


def _take_properties(collector: Collector, record: Record) -> None:
    for key in _PROPERTIES:
        value: float | str = record.text(key)
        if not value:
            continue
        if key == "blank":
            value = _yes(record, key)
        elif key in _RANGES and not (key.startswith("surface") and _CHANNEL.fullmatch(str(value))):
            value, (least, most) = record.number(key), _RANGES[key]
            if not least <= value <= most:
                raise InputError(
                    f"{record.where}: {key}: {value:g} should be from {least:g} to {most:g}."
                )
        if collector.properties.setdefault(key, value) != value:
            raise InputError(
                f"{record.where}: {key}: {collector.name!r} has {value} here, but "
                f"{collector.properties[key]} before. Give each collector a name of its own."
            )


def _size(record: Record, stem: str) -> float | None:
    """Read a diameter in nm, from the column in nm or the one in µm."""
    nm, um = (record.optional_number(f"{stem}_{unit}") for unit in ("nm", "um"))
    if nm is not None and um is not None:
        raise InputError(f"{record.where}: give either {stem}_nm or {stem}_um.")
    size = nm if um is None else round(um * 1e3, 6)
    if size is not None and not 1 <= size <= 1e6:
        raise InputError(
            f"{record.where}: {stem}: {size:g} nm is not between 1 nm and 1 mm. Name the column "
            f"{stem}_nm or {stem}_um, after its unit."
        )
    return size


def _take_count(collector: Collector, record: Record) -> None:
    lower, upper = _size(record, "lower"), _size(record, "upper")
    count = record.optional_number("count", 0)
    if lower is None and upper is None and count is None:
        return  # a row with only the site's properties
    if lower is None or upper is None or lower >= upper:
        raise InputError(f"{record.where}: a count needs lower_nm, and a larger upper_nm.")
    # 1.200 is 1200 in much of Europe, and would otherwise pass as a whole number if it were 1.000.
    grouped = re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", record.text("count"))
    if count is not None and (grouped or count != int(count) or count > 1e12):
        raise InputError(
            f"{record.where}: count: {record.text('count')} should be the whole number of "
            "particles as counted, without separators, not per area and not less the blank."
        )
    if (lower, upper) in collector.counts:
        raise InputError(
            f"{record.where}: {collector.name!r} has the bin {lower:g} to {upper:g} nm twice. "
            "Give each collector a name of its own."
        )
    collector.counts[lower, upper] = None if count is None else int(count)
