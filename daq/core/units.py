"""Units as files spell them, in the spelling of the CF conventions."""

import re
import unicodedata

_SPELLINGS = {
    "ppb": "ppb ppbv nmol/mol partsperbillion",
    "ppm": "ppm ppmv umol/mol partspermillion",
    "ppt": "ppt pptv",
    "ng m-3": "ng/m3 ngm-3",
    "ug m-3": "ug/m3 ugm-3 ugm3 micrograms/cubicmeter",
    "mg m-3": "mg/m3 mgm-3 mgm3",
    "cm-3": "cm-3 #/cm3 1/cm3 /cm3 #/cc p/cc pt/cc p/cm3 particles/cm3",
    "degC": "degc °c c oc celsius degreescentigrade",
    "degF": "degf °f f degreesfahrenheit",
    "%": "% %rh percent",
    "L min-1": "l/min lpm lmin-1",
    "m s-1": "m/s ms-1",
    "degree": "degree degrees deg ° degreescompass",
    "hPa": "hpa mbar",
    "kPa": "kpa",
    "V": "v vdc",
}
_KNOWN = {spelling: units for units, all_ in _SPELLINGS.items() for spelling in all_.split()}


def known_units(text: str) -> str | None:
    """Our spelling of units that are common in these files."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("−", "-")
    return _KNOWN.get(re.sub(r"[\s^]", "", plain))


def our_units(text: str) -> str:
    """Units in our spelling if they are known, else as written."""
    return known_units(text) or text.strip()
