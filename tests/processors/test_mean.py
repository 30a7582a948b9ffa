import math

import pytest

from daq import DNDLOGDP, Channel, Flag, InputError, Reading, Stream, diameter_axis
from daq.core.stream import POINT
from daq.processors.mean import Mean
from support.folding import fold, make
from support.runs import SECOND, T0

PLAIN = Stream("a", (Channel("x", "ppb"),))
MINUTE = 60 * SECOND
LOW = Flag.INVALID | Flag.LOW_COVERAGE


def at(minutes, x, flags=0, stream=PLAIN, **values):
    name = stream.channels[0].name
    return stream, Reading(T0 + round(minutes * MINUTE), {name: x, **values}, {name: flags})


def means(readings, minutes, context=None, stream="out", **options):
    return fold(Mean, {"input": "a"} | options, readings, T0 + minutes * MINUTE, context)[1][stream]


def test_invalid_values_are_left_out_and_warnings_kept():
    readings = [at(3 + 10 * i, 1e9 + x) for i, x in enumerate([2, 4, 6, 8])]
    readings += [at(43, 1e9 + 10, Flag.FLOW_FAULT), at(53, 400, Flag.INVALID | Flag.CALIBRATION)]
    (row,) = means(readings, 119)
    assert (row.time, row.values["x"], row.flags["x"]) == (T0, 1e9 + 6, Flag.FLOW_FAULT)
    assert (row.values["x_std"], row.values["x_coverage"]) == pytest.approx((10**0.5, 5 / 6))


def test_thin_and_empty_periods_are_flagged():
    rows = means([at(t, 1) for t in [*range(15, 100, 5), *range(180, 240, 5)]], 240)
    assert [r.values["x_coverage"] for r in rows] == pytest.approx([0.75, 2 / 3, 0, 1])
    assert [r.flags["x"] for r in rows] == [0, LOW, LOW | Flag.STALE_INPUT, 0]
    assert math.isnan(rows[2].values["x"])


def test_coverage_is_not_fooled_by_few_or_bunched_readings():
    assert means([at(0, 1), at(50, 1)], 60)[0].flags["x"] == Flag.INVALID | Flag.TOO_FEW_DATA
    assert means([at(0, 1), at(50, 1)], 60, interval="1min")[0].flags["x"] == LOW
    (bunched,) = means([at(t, 1) for t in (0, *range(50, 60))], 60)
    assert bunched.values["x_coverage"] == pytest.approx(11 / 60)
    slow = means([at(6.5 * i, 1) for i in range(10)], 60, period="10min")
    assert [r.values["x_coverage"] for r in slow[1:]] == [1] * 5


def test_points_are_kept_apart_and_their_purge_is_no_loss():
    stream = Stream("a", (*PLAIN.channels, POINT))
    readings = []
    for t in range(0, 75, 5):
        point, x = ("supply", 9) if t % 30 >= 15 else ("chamber", 2)
        readings.append(at(t, x, 0 if t % 15 else Flag.INVALID | Flag.PURGE, stream, point=point))
    rows = means(readings, 120)
    found = [(r.values["point"], r.values["x_coverage"], r.valid("x")) for r in rows]
    assert found[:2] == [("chamber", 1, True), ("supply", 1, True)]
    assert found[2:] == [("chamber", 0.25, False), ("supply", 0, False)]
    assert [r.values["x"] for r in rows[:2]] == [2, 9]


def test_a_size_distribution_is_averaged_by_bin_and_diluted_once():
    stream = Stream("a", (DNDLOGDP,), (diameter_axis([10, 100, 1000], "size"),))
    readings = [at(15 * i, [i, math.nan if i else 50], stream=stream) for i in range(4)]
    (row,) = means(readings, 60, {"dilution_factor": {"a": 10}}, "out_concentration")
    assert (row.values["number"], row.flags["number"]) == (15, Flag.PARTIAL_RANGE)


def test_values_in_other_units_are_not_mixed_in():
    ppm = Stream("a", (Channel("x", "ppm"),))
    (row,) = means([at(0, 1000), *(at(t, 1, stream=ppm) for t in (15, 30, 45))], 60)
    assert (row.values["x"], row.values["x_coverage"]) == (1, 0.75)


def test_days_can_begin_at_local_midnight():
    (row,) = means([at(0, 1)], 24 * 60, period="1d", utc_offset_h=9)
    assert row.time == T0 - 9 * 60 * MINUTE


def test_a_clock_that_jumps_by_years_does_not_flood_the_run():
    processor = make(Mean, {"input": "a"})
    processor.accept(PLAIN)
    processor.process("a", Reading(0, {"x": 1}, {"x": 0}))
    assert (len(processor.advance(T0)), processor.held()) == (10_001, T0)


def test_a_misspelt_channel_is_refused():
    with pytest.raises(InputError, match="has no number 'y'"):
        make(Mean, {"input": "a", "channels": ["y"]}).accept(PLAIN)


@pytest.mark.parametrize("wind", [Channel("wind", "degree"), Channel("wind", "", "風向")])
def test_a_direction_is_not_averaged(wind):
    stream = Stream("a", (*PLAIN.channels, wind))
    readings = [at(10 * i, 1, stream=stream, wind=(350, 10)[i % 2]) for i in range(6)]
    (row,) = means(readings, 60)
    assert set(row.values) == {"x", "x_std", "x_coverage"}
    with pytest.raises(InputError, match="'wind' is a direction"):
        make(Mean, {"input": "a", "channels": ["wind"]}).accept(stream)
