"""The one table of units: how we store each, how it is shown, and how people write it.

Units are stored in the spelling of the CF conventions, such as "ug m-3". A unit that is not in the
table is kept as it was written.
"""

import re
import unicodedata
from typing import Literal, NamedTuple

Kind = Literal["mixing ratio", "mass concentration", "speed"]


class Unit(NamedTuple):
    """One row of the table. Spellings are in lower case, with spaces between them."""

    name: str
    spellings: str = ""
    """These are taken for the unit wherever they stand, also in a column's label."""
    loose_spellings: str = ""
    """These are taken for it only where a unit is expected. Elsewhere "h" may mean anything."""
    symbol: str | None = None
    """How it is shown, if `symbol` cannot make that from the name."""
    kind: Kind | None = None
    factor: float = 1.0
    """Its size in ppb, µg/m³ or m/s, according to its kind."""
    setting_suffix: str = ""
    """How the name of a setting in this unit ends."""


UNITS = (
    Unit("1", symbol=""),
    Unit("%", "% %rh percent", "percent", setting_suffix="_percent"),
    Unit("ppm", "ppm ppmv umol/mol partspermillion", "ppm ppmv", kind="mixing ratio", factor=1e3),
    Unit("ppb", "ppb ppbv nmol/mol partsperbillion", "ppb ppbv", kind="mixing ratio"),
    Unit("ppt", "ppt pptv", "ppt pptv", kind="mixing ratio", factor=1e-3),
    Unit("g m-3", "", "gm3", kind="mass concentration", factor=1e6),
    Unit("mg m-3", "mg/m3 mgm-3 mgm3", "mgm3", kind="mass concentration", factor=1e3),
    Unit("ug m-3", "ug/m3 ugm-3 ugm3 micrograms/cubicmeter", "ugm3", kind="mass concentration"),
    Unit("ng m-3", "ng/m3 ngm-3", "ngm3", kind="mass concentration", factor=1e-3),
    Unit("cm-3", "cm-3 #/cm3 1/cm3 /cm3 #/cc p/cc pt/cc p/cm3 particles/cm3"),
    Unit("m s-1", "m/s ms-1", "ms ms1 msec mps", kind="speed"),
    Unit("km h-1", "", "kmh kmh1 kph", kind="speed", factor=1 / 3.6),
    Unit("knot", "", "knot knots kn kt kts", kind="speed", factor=1852 / 3600),
    Unit("mph", "", "mph", kind="speed", factor=0.44704),
    Unit("degC", "degc °c c oc celsius degreescentigrade", symbol="°C", setting_suffix="_c"),
    Unit("degF", "degf °f f degreesfahrenheit", symbol="°F"),
    Unit("degree", "degree degrees deg ° degreescompass", "deg degrees 度"),
    Unit("L min-1", "l/min lpm lmin-1", setting_suffix="_l_min"),
    Unit("hPa", "hpa mbar"),
    Unit("kPa", "kpa", setting_suffix="_kpa"),
    Unit("V", "v vdc", setting_suffix="_v"),
    Unit("nm", setting_suffix="_nm"),
    Unit("um", symbol="µm"),
    Unit("ug", symbol="µg"),
    Unit("h-1", "", "h h1 1h vehh vehh1 vehiclesh 台/h 台/時"),
    Unit("count", "", "count counts veh vehicles 台"),
)
_KNOWN = {spelling: unit.name for unit in UNITS for spelling in unit.spellings.split()}
_LOOSE = {spelling: unit.name for unit in UNITS for spelling in unit.loose_spellings.split()}
_SYMBOLS = {unit.name: unit.symbol for unit in UNITS if unit.symbol is not None}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _plain(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("−", "-")
    return re.sub(r"[\s^]", "", plain)


def known_units(text: str) -> str | None:
    """Our spelling of a text that is surely a unit, else None."""
    return _KNOWN.get(_plain(text))


def our_units(text: str) -> str:
    """Units in our spelling if they are known, else as written."""
    return known_units(text) or text.strip()


def stated_units(text: str) -> str:
    """Our spelling of what the user gave as a unit, with any punctuation. No unit gives ""."""
    plain = _plain(text)
    letters = re.sub("[^a-z0-9]", "", plain)
    if letters == "1":
        return ""
    return _KNOWN.get(plain) or _LOOSE.get(plain) or _LOOSE.get(letters) or text


def factors(kind: Kind) -> dict[str, float]:
    """The size of each unit of one kind."""
    return {unit.name: unit.factor for unit in UNITS if unit.kind == kind}


def symbol(units: str) -> str:
    """Show stored units as a journal prints them: "ug m-3" becomes "µg m⁻³"."""
    words = []
    for word in units.split():
        power = re.fullmatch(r"([A-Za-z]+)(-?[0-9])", word)
        base, exponent = power.groups() if power else (word, "")
        words.append(_SYMBOLS.get(base, base) + exponent.translate(_RAISED))
    return " ".join(words)
