"""TSI AIM SMPS exports as number dN/dlogDp."""

import math
import re
from typing import Any

import numpy as np

from daq.core.errors import InputError
from daq.core.stream import DNDLOGDP, Axis, Channel, diameter_axis
from daq.formats.aim import fields as aim_fields
from daq.formats.aim.layout import is_aim_table, sections
from daq.formats.aim.section import Array, Section
from daq.formats.imported import Imported, Records
from daq.formats.parsing.cells import label_key, label_unit, to_number
from daq.formats.parsing.text import Text
from daq.formats.rules import Rules

ORDER = 30
FORMAT = "TSI AIM SMPS export"
_MARK = re.compile(r"(?i)Channels/Decade|Classifier|Diameter.Midpoint|Sample.File|dw/dlogDp")
# Weight: the units of its total, the power of the diameter (nm), and the factor from one particle
# in a cm³ to those units. Mass is also multiplied by the density in g/cm³.
_WEIGHTS = {
    "number": ("cm-3", 0, 1.0),
    "diameter": ("mm cm-3", 1, 1e-6),
    "surface": ("nm2 cm-3", 2, math.pi),
    "surfacearea": ("nm2 cm-3", 2, math.pi),
    "volume": ("nm3 cm-3", 3, math.pi / 6),
    "mass": ("ug m-3", 3, math.pi / 6 * 1e-9),
}
_RAMP_FIELDS = (
    "temperature pressure scan_time retrace_time scans_per_sample sheath_flow aerosol_flow "
    "cpc_sample_flow low_voltage high_voltage lower_size upper_size delay_time transit_time "
    "aim_down_scan_first"
)


def recognises(text: Text) -> bool:
    """Whether this is AIM's table, and not somebody's own list of samples."""
    return is_aim_table(text) and _MARK.search(text.content, 0, 200_000) is not None


def read(text: Text, rules: Rules) -> Imported:
    """The scans as the stream `smps`, and raw counts, if exported, as `smps_raw`."""
    notes: list[str] = []
    records = []
    for section in sections(text, notes):
        if section.places:
            records += _read_section(section, rules, notes)
    if not records:
        raise InputError(f"{text.path}: this {FORMAT} has no whole scan.")
    return Imported(FORMAT, records, notes)


def _read_section(section: Section, rules: Rules, notes: list[str]) -> list[Records]:
    path, table = section.path, section.table
    header = {label_key(k): v for k, v in aim_fields.header_values(section).items()}
    per_decade, edges = _size_grid(section, header, table)
    time = aim_fields.times(section, rules, notes)
    columns = aim_fields.field_columns(section, aim_fields.SMPS_FIELDS)
    status, flags = aim_fields.statuses(section)

    dndlogdp = section.bins  # changed in place, since a year of scans is 150 MB
    if aim_fields.units(header, table) == "bin":
        dndlogdp *= per_decade
    sums = dndlogdp.sum(axis=1, where=~np.isnan(dndlogdp)) / per_decade
    weight, diameter = label_key(header.get("weight", "")), np.sqrt(edges[:-1] * edges[1:])
    dndlogdp /= _per_particle(weight, diameter, columns, table)
    if weight != "number":
        _check_total_units(section, weight)
        notes.append(f"{path}: converted from {weight} to number, as spheres.")
    columns |= aim_fields.checked_total(section, _WEIGHTS[weight][0], sums, flags, notes)

    measured = np.flatnonzero(~np.isnan(dndlogdp).all(axis=0))
    if not measured.size:
        raise InputError(f"{table}: every size bin is empty.")
    first, end = int(measured[0]), int(measured[-1]) + 1
    if unused := len(diameter) - (end - first):
        notes.append(f"{path}: left out {unused} outer size bins that are empty in every scan.")
    axis = diameter_axis(edges[first : end + 1].tolist(), "electrical mobility diameter")
    columns = {DNDLOGDP: dndlogdp[:, first:end], aim_fields.STATUS: status, **columns}
    attributes = {"diameter_type": "mobility", **aim_fields.header_attributes(section)}
    for ours, theirs in (("model", "classifiermodel"), ("serial_number", "classifiersn")):
        attributes |= {ours: header[theirs]} if theirs in header else {}
    records = [Records.of("smps", time, columns, {DNDLOGDP.name: flags}, attributes, (axis,))]
    if section.ramp is not None:
        records.append(_ramp(section.ramp, records[0], columns))
    return records


def _check_total_units(section: Section, weight: str) -> None:
    units, label = _WEIGHTS[weight][0], aim_fields.total_label(section)
    written = label_unit(label or "").lower()
    ours = written.startswith(units[:2]) if weight != "mass" else written[:1] not in "mnkg"
    if label is not None and not ours:
        raise InputError(f"{section.table}: {label} is not in {units}, as a {weight} export's is.")


def _by_name(columns: dict[Channel, Any]) -> dict[str, Any]:
    return {channel.name: column for channel, column in columns.items()}


def _size_grid(section: Section, header: dict[str, str], table: str) -> tuple[int, Array]:
    """Channels per decade, and the bin edges in nm.

    The printed midpoints are rounded. The true edges are at 10^(k / channels per decade).
    """
    try:
        printed = np.array([to_number(label, section.decimal) for label in section.midpoints])
        per_decade = round(to_number(header.get("channelsdecade", "?"), section.decimal))
    except ValueError:
        raise InputError(
            f"{table}: its bin midpoints, or the Channels/Decade above it, are missing or "
            "are not numbers."
        ) from None
    if printed.min() > 0.1 and 1 <= per_decade <= 1024:
        counted = np.arange(len(printed) + 1)
        first = round(float(np.median(np.log10(printed) * per_decade - 0.5 - counted[:-1])))
        edges = np.array([10 ** ((first + k) / per_decade) for k in counted.tolist()])
        # Three significant digits are off by at most 0.5 %.
        if np.allclose(np.sqrt(edges[:-1] * edges[1:]), printed, rtol=0.0051, atol=0):
            return per_decade, edges
    raise InputError(
        f"{table}: the bin midpoints ({', '.join(section.midpoints[:3])}, ...) are not a complete "
        f"series of {per_decade} channels per decade. Is a bin missing, or the decimal mark also "
        "the delimiter?"
    )


def _per_particle(weight: str, diameter: Array, columns: dict[Channel, Any], table: str) -> Array:
    if weight not in _WEIGHTS:
        raise InputError(
            f"{table}: the Weight above it is {weight or 'missing'!r}, where Number, Diameter, "
            "Surface, Volume or Mass is expected."
        )
    _, power, factor = _WEIGHTS[weight]
    per_particle: Array = factor * diameter**power
    if weight != "mass":
        return per_particle
    density = np.array(_by_name(columns).get("density", [math.nan]))
    if not (density > 0).all():
        raise InputError(f"{table}: a mass-weighted export needs the Density of every scan.")
    return np.outer(density, per_particle)


def _ramp(ramp: Array, scans: Records, fields: dict[Channel, Any]) -> Records:
    axis = Axis("ramp_time", "s", tuple(ramp[:, 0].tolist()), long_name="time since the scan began")
    columns = {
        Channel("counts", "1", "particles counted since the last time", axis.name): ramp[:, 2::2].T,
        Channel("size", "nm", "AIM's diameter at this time", axis.name): ramp[:, 1::2].T,
        **{c: column for c, column in fields.items() if c.name in _RAMP_FIELDS.split()},
    }
    attributes = {**scans.stream.attributes, "scan_mode": "ramp"}
    flags = {"counts": scans.flags[DNDLOGDP.name]}
    return Records.of("smps_raw", scans.time, columns, flags, attributes, (axis,))
