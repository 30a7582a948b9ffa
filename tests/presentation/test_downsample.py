import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.presentation.downsample import Series, downsample, find_gaps


@given(st.lists(st.floats(-9, 9) | st.just(math.nan), min_size=2, max_size=80), st.data())
def test_downsampling_in_parts_keeps_the_extremes_of_every_bucket(values, data):
    time, cut = np.arange(len(values)), data.draw(st.integers(1, len(values) - 1))
    whole = Series(time, np.array(values), np.zeros(len(values), np.uint32))
    parts = [downsample(whole.rows(half), 4) for half in (time < cut, time >= cut)]
    thinned = downsample(Series.join(parts), 16)
    for bucket in set(time // 16):
        before, after = (t.values[t.time // 16 == bucket] for t in (whole, thinned))
        for extreme in (np.fmin, np.fmax, np.maximum):  # the last is NaN if there is a gap
            np.testing.assert_equal(extreme.reduce(after) + 0.0, extreme.reduce(before) + 0.0)


@given(st.lists(st.floats(-9, 9) | st.just(math.nan), min_size=2, max_size=80))
def test_no_line_crosses_a_missing_value(values):
    whole = Series(np.arange(len(values)), np.array(values), np.zeros(len(values), np.uint32))
    kept = downsample(downsample(whole, 4), 16)
    for row in np.flatnonzero(np.isfinite(np.diff(kept.values))):
        assert np.isfinite(values[kept.time[row] : kept.time[row + 1]]).all()


@pytest.mark.parametrize(
    ("intervals", "starts"),
    [
        pytest.param([10] * 5 + [20] + [10] * 5, [60], id="one missing reading"),
        pytest.param([10] * 5 + [15, 5] + [10] * 5, [], id="a late poll"),
        pytest.param([10] * 30 + [60] * 9, [], id="a new interval"),
        pytest.param([60] * 30 + [10] * 9 + [20] + [10] * 9, [1900], id="missing after a change"),
        pytest.param([10] * 9 + [20] * 4 + [10] * 9, [100, 120, 140, 160], id="every other one"),
        pytest.param([10, 0, 0] * 9, [], id="repeated times"),
        pytest.param([10, 500], [20], id="three readings"),
        pytest.param([], [], id="one reading"),
    ],
)
def test_gaps_start_when_a_reading_was_due(intervals, starts):
    assert find_gaps(np.cumsum([0, *intervals])).start.tolist() == starts
