"""TSI AIM exports of an optical particle sizer."""

import re

import numpy as np

from daq.core.errors import InputError
from daq.core.stream import DNDLOGDP, Channel
from daq.formats.aim import fields as aim_fields
from daq.formats.aim.layout import is_aim_table, sections
from daq.formats.aim.section import Array, Section
from daq.formats.imported import Imported, Records
from daq.formats.ops import optical_axis
from daq.formats.parsing.cells import cells_to_numbers, label_key, trimmed
from daq.formats.parsing.text import Text
from daq.formats.rules import Rules

ORDER = 20
FORMAT = "TSI AIM OPS export"
_MARK = re.compile(r'(?im)^[ \t,;"]*(?:Instrument Model[ \t,;"]+3330|LB[" ]*[\t,;])')
_BOUNDS = ("lb", "ub", "lbwithri", "ubwithri")
_FIELDS = {
    "sample": Channel("sample_number"),
    "temp": Channel("temperature", "degC"),
    "relhumidity": Channel("humidity", "%", "relative humidity, 0 without a sensor"),
    "dilutionfactor": Channel("dilution_factor", "1", "dilution factor set in AIM"),
    "deadtime": Channel("dead_time", "s"),
    "median": Channel("vendor_median", "um", "AIM's median"),
    "mean": Channel("vendor_mean", "um", "AIM's mean"),
    "geomean": Channel("vendor_geometric_mean", "um", "AIM's geometric mean"),
    "mode": Channel("vendor_mode", "um", "AIM's mode"),
    "geostdev": Channel("vendor_gsd", "1", "AIM's GSD"),
}


def recognises(text: Text) -> bool:
    """Whether this is AIM's table, below a sizer's model or bin edges."""
    return is_aim_table(text) and _MARK.search(text.content, 0, 200_000) is not None


def read(text: Text, rules: Rules) -> Imported:
    """The samples as the stream `ops`."""
    notes: list[str] = []
    records = [_records(one, rules, notes) for one in sections(text, notes) if one.places]
    if not records:
        raise InputError(f"{text.path}: this {FORMAT} has no whole sample.")
    return Imported(FORMAT, records, notes)


def _records(section: Section, rules: Rules, notes: list[str]) -> Records:
    bounds = _take_bounds(section)
    header = {label_key(k): v for k, v in aim_fields.header_values(section).items()}
    # AIM weights an optical bin by a diameter of its own, which no file here could confirm.
    if (weight := header.get("weight", "missing")).lower() != "number":
        raise InputError(
            f"{section.table}: the Weight above it is {weight!r}. Export again with Number."
        )
    adjusted = header.get("refractiveindexapplied", "").lower() == "yes"
    edges = _edges(section, bounds, "withri" if adjusted else "")
    axis, widths = optical_axis(edges, section.table), np.diff(np.log10(edges))
    printed = section.bins
    per_log = aim_fields.units(header, section.table) == "dlogdp"
    per_bin, dndlogdp = (printed * widths, printed) if per_log else (printed, printed / widths)
    if header.get("deadtimecorrectionapplied", "").lower() == "no":
        notes.append(f"{section.path}: AIM did not correct these samples for dead time.")
    status, flags = aim_fields.statuses(section)
    columns = {DNDLOGDP: dndlogdp, aim_fields.STATUS: status}
    columns |= aim_fields.field_columns(section, _FIELDS)
    columns |= aim_fields.checked_total(section, "cm-3", np.nansum(per_bin, axis=1), flags, notes)
    attributes = {
        "diameter_type": "optical",
        "model": header.get("instrumentmodel", ""),
        "serial_number": header.get("instrumentserialnumber", ""),
        **aim_fields.header_attributes(section),
    }
    time = aim_fields.times(section, rules, notes)
    return Records.of("ops", time, columns, {DNDLOGDP.name: flags}, attributes, (axis,))


def _take_bounds(section: Section) -> dict[str, list[str]]:
    """The rows of bin edges, which this removes from the header."""
    bounds = {}
    for line in list(section.header):
        label, *cells = trimmed(line[next(i for i, cell in enumerate(line) if cell) :])
        if label_key(label) in _BOUNDS:
            bounds[label_key(label)] = cells
            section.header.remove(line)
    return bounds


def _edges(section: Section, bounds: dict[str, list[str]], suffix: str) -> Array:
    lower, upper, middle = (
        cells_to_numbers(cells, section.decimal, "bin edges", lambda _: section.table)
        for cells in (
            bounds.get(f"lb{suffix}", []),
            bounds.get(f"ub{suffix}", []),
            section.midpoints,
        )
    )
    fit = len(lower) == len(upper) == len(middle) and np.array_equal(lower[1:], upper[:-1])
    if not fit or not (suffix or ((lower < middle) & (middle < upper)).all()):
        raise InputError(
            f"{section.table}: the rows LB and UB above it are missing, or do not give adjoining "
            f"bins around its {len(middle)} midpoints."
        )
    return np.append(lower, upper[-1])
