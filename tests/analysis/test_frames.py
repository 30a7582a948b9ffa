"""What pandas does to a table must not change the numbers."""

import numpy as np
import pandas as pd
import pytest

import daq

HOURS = pd.date_range("2026-01-01", periods=48, freq="h")
EIGHT_BAD = [18.0] * 8 + [10.0] * 40


def mean_and_hours(columns, index=HOURS, **options):
    found = daq.analyze.stats(pd.DataFrame(columns, index=index), tz="UTC", **options).results[0]
    return found.mean, found.valid_hours


@pytest.mark.parametrize("options", [{}, {"decimal": "comma"}])
def test_a_float_is_never_read_as_thousands(options):
    columns = {"NO2 (ppb)": [1.234] * 48, "O3 (ppb)": ["2,5"] * 48}
    assert mean_and_hours(columns, **options) == (pytest.approx(1.234), 48)


def test_a_code_stays_one_beside_an_empty_cell():
    validity = [-1] * 8 + [1] * 39 + [np.nan]
    assert mean_and_hours({"NO2 (ppb)": EIGHT_BAD, "Validity": validity})[0] == 10


def test_a_run_s_own_flags_still_void_values():
    columns = {"no2": EIGHT_BAD, "no2_flags": [1025] * 8 + [0] * 40}
    assert mean_and_hours(columns) == (10, 40)


@pytest.mark.parametrize("index", [HOURS.to_period(), HOURS.strftime("%Y-%m-%d %H:%M")])
def test_times_in_any_index(index):
    assert mean_and_hours({"NO2 (ppb)": 7.0}, index) == (7, 48)


def test_columns_of_several_levels_are_refused():
    with pytest.raises(daq.InputError, match="data: its columns have several levels"):
        mean_and_hours({("NO2 (ppb)", 2): 1.0, ("NO2 (ppb)", 7): 2.0})
