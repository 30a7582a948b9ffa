import pytest

from daq.core.units import UNITS, known_units, stated_units, symbol


def test_no_spelling_stands_for_two_units():
    spellings = [s for unit in UNITS for s in {*f"{unit.spellings} {unit.loose_spellings}".split()}]
    assert len(spellings) == len(set(spellings))


@pytest.mark.parametrize(
    ("text", "in_a_label", "stated"),
    [
        ("µg/m³", "ug m-3", "ug m-3"),
        ("ＰＰＭ", "ppm", "ppm"),
        ("ug_m3", None, "ug m-3"),
        ("km/h", None, "km h-1"),
        ("台/時", None, "h-1"),
        ("1", None, ""),
        ("furlong", None, "furlong"),
    ],
)
def test_spellings(text, in_a_label, stated):
    assert (known_units(text), stated_units(text)) == (in_a_label, stated)


def test_symbols():
    assert [symbol(units) for units in ("1", "degC", "m3 ug-1")] == ["", "°C", "m³ µg⁻¹"]
