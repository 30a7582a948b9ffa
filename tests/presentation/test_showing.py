"""One way to word a number, and one table for terminal, notebook and file."""

import math

import pytest

from daq.presentation.content import Table
from daq.presentation.estimate import Estimate
from daq.presentation.formatting import in_ascii, shown
from daq.presentation.markup import grid
from daq.presentation.text import as_text


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(0.5234, 0.468, 0.5788), "0.523 (0.468 to 0.579)"),
        (Estimate(2.2e-6, -6.1e-7, 5e-6), "2.20e-6 (-0.61e-6 to 5.00e-6)"),
        (Estimate(3.64e-4, -0.0134, 0.0142), "0.0004 (-0.0134 to 0.0142)"),
        (Estimate(1.2345, 1.2338, 1.2352), "1.2345 (1.2338 to 1.2352)"),
        (Estimate(upper=0.0746), "< 0.0746"),
        (Estimate(lower=0.9), "> 0.900"),
        (Estimate(3.0, math.nan, math.nan), "3.00"),
        (Estimate(math.nan, reason="too few"), "-"),
    ],
)
def test_an_estimate_in_words(estimate, text):
    assert in_ascii(shown(estimate)) == text


def test_a_wide_table_is_cut_between_columns_and_no_number_is_broken():
    rows = [("filter 1", *[Estimate(0.5234, 0.468, 0.5788)] * 6)]
    table = Table("t", "Rates.", ("Window", *(f"Rate {n} (h⁻¹)" for n in range(6))), rows, False)
    text = as_text([table], 80)
    assert max(map(len, text.splitlines())) <= 80
    assert (text.count("0.523 (0.468 to 0.579)"), text.count("filter 1")) == (6, 3)


def test_a_user_s_text_stays_text():
    table = Table("t", "", ("<i>",), [("<b>[red]\x1b[2J",)], False)
    assert "<b>" not in grid(table) and "<i>" not in grid(table)
    assert "<b>[red] [2J" in as_text([table])


def test_a_limit_is_never_a_value_in_a_file():
    table = Table("t", "", ("v",), [(Estimate(upper=2.0),), (None,), (Estimate(1, 0, 3),)], False)
    assert table.columns() == [
        ("v", [None, None, 1]),
        ("v, lower", [None, None, 0]),
        ("v, upper", [2.0, None, 3]),
    ]
