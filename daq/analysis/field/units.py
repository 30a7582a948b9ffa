"""The units that field data come in. None is ever assumed for a concentration."""

import re
import unicodedata
from collections.abc import Mapping

from scipy import constants

from daq.core.errors import InputError
from daq.formats.table import column_key
from daq.physics.gases import ppb_to_ug_per_m3

MIXING_RATIOS = {"ppm": 1e3, "ppb": 1.0, "ppt": 1e-3}
"""In ppb."""
MASSES = {"g m-3": 1e6, "mg m-3": 1e3, "ug m-3": 1.0, "ng m-3": 1e-3}
"""In µg/m³."""
SPEEDS = {"m s-1": 1.0, "km h-1": 1 / 3.6, "knot": constants.knot, "mph": constants.mph}
_SPELLINGS = {
    **{column_key(unit): unit for unit in (*MIXING_RATIOS, *MASSES, *SPEEDS)},
    **{f"{unit}v": unit for unit in MIXING_RATIOS},
    **dict.fromkeys(("ms", "msec", "mps"), "m s-1"),
    **dict.fromkeys(("kmh", "kph"), "km h-1"),
    **dict.fromkeys(("kt", "kts", "kn", "knots"), "knot"),
    **dict.fromkeys(("°", "deg", "degrees", "度"), "degree"),
    **dict.fromkeys(("h1", "1h", "h", "vehh", "vehh1", "vehiclesh", "台/h", "台/時"), "h-1"),
    **dict.fromkeys(("count", "counts", "veh", "vehicles", "台"), "count"),
    **dict.fromkeys(("%", "%rh", "percent"), "%"),
    "1": "",
}


def folded(text: str) -> str:
    """The same whatever its case, and in a Japanese keyboard's wide letters."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def spelt(units: str) -> str:
    """As the CF conventions have them, if they are known here; "" for none."""
    plain = folded(units)
    return _SPELLINGS.get(plain, _SPELLINGS.get(column_key(plain), units))


def units_in_name(name: str) -> str:
    """Those of a concentration called, say, no2_ppb or pm10_ug_m3."""
    found = re.search(r"_(pp[mbt]v?|[mun]g_?m_?3)$", name.lower())
    return spelt(found[1]) if found else ""


def parse_amount(text: str, option: str) -> tuple[float, str]:
    """A number that is not negative, and its units if it has any: "0.06ppm"."""
    found = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d\d?)?)\s*([^\d\s.,].*)?", text)
    if found is None:
        raise InputError(
            f"{option}: {text!r} should be zero or more, with its units: 0.06ppm, 100ug/m3."
        )
    return float(found[1]), spelt(found[2] or "")


def scale_of(units: str, known: Mapping[str, float], what: str) -> float:
    """The factor of `units` in a table of them."""
    if units not in known:
        found = f"is in {units!r}" if units else "has no units"
        raise InputError(f"{what} {found}. It needs one of: {', '.join(known)}.")
    return known[units]


def factor_between(
    units: str,
    wanted: str,
    what: str,
    molar_mass: float | None = None,
    celsius: float = 20.0,
    kilopascals: float = 101.325,
) -> float:
    """From one concentration's units to another's. Between ppb and µg/m³ takes a `molar_mass`."""
    if units == wanted:
        return 1.0
    known = dict(MASSES if wanted in MASSES else MIXING_RATIOS)
    if wanted not in known:
        has = f"{wanted!r}" if wanted else "values whose units are not stated"
        raise InputError(f"{what} is in {units!r}, which cannot be compared with {has}.")
    if molar_mass is not None:
        kelvin = celsius + constants.zero_Celsius
        mass = float(ppb_to_ug_per_m3(1.0, molar_mass, kelvin, kilopascals * 1e3))
        known = {unit: ppb * mass for unit, ppb in MIXING_RATIOS.items()} | MASSES
    return scale_of(units, known, what) / known[wanted]
