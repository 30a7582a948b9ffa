from pathlib import Path

import pytest

from daq import Flag, InputError, Reading
from daq.control.conditions import Counted, Held
from daq.control.steps import parse_step
from daq.rig.checks import check_rig
from daq.rig.config import parse_rig
from support.heated import rig_text


def checked(steps, more=""):
    return check_rig(parse_rig(f"procedure = [{steps}]\n{rig_text(more)}", Path("rig.toml")))


def test_a_mean_is_expected_no_oftener_than_its_period():
    rig = checked("", '[processors.hourly]\ntype = "mean"\ninput = "air"\nperiod = "1h"')
    assert (rig.lineage.period("air"), rig.lineage.period("hourly")) == (10, 3600)


def test_repeats_are_written_out_in_the_timeline():
    rig = checked(
        """{repeat = "t", values = [20, 30.5], steps = [
            {set = {"heater.temperature_c" = "$t"}},
            {wait_until = "air.wall", above = "$t", for = "1min", timeout = "1h", label = "$t °C"},
        ]}, {wait = "10s"}"""
    )
    assert [(least, most, str(step)) for least, most, step in rig.timeline()] == [
        (0, 0, "set heater.temperature_c = 20"),
        (60, 3600, "20 °C: wait until air.wall is above 20 for 1min"),
        (60, 3600, "set heater.temperature_c = 30.5"),
        (120, 7200, "30.5 °C: wait until air.wall is above 30.5 for 1min"),
        (130, 7210, "wait 10s"),
    ]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ('{wiat = "1h"}', "procedure[1]: this step does not say what to do. Did you mean 'wait'?"),
        ('{wait = "1h", ask = "?"}', "must be steps of their own"),
        ("{set = {heater.temperature = 3}}", "Did you mean 'heater.temperature_c'?"),
        ("{set = {heater.temperature_c = 81}}", "81 is outside its limits, 0 to 80"),
        ('{set = {heater.temperature_c = "1 + 1"}}', "should be a valid number"),
        ('{ramp = "relays.lamp", to = 1, over = "1h"}', "is a switch"),
        ('{wait_until = "air.wal", above = 1, timeout = "1h"}', "Did you mean 'wall'?"),
        ('{wait_until = "air.wall", above = 1}', "timeout: this key is required"),
        ('{wait_until = "air.wall", stable_within = 1, timeout = "1h"}', "for how long"),
        ('{wait_until = "air.wall", above = 1, timeout = "1h", point = "x"}', "air has no 'x'"),
        ('{scans = 3, of = "smps"}', "there is no stream 'smps'"),
        ('{open = "fill"}, {close = "fil"}', "procedure[2]: no window 'fil' is open. Did you"),
        ('{open = "fill"}', "never closed"),
        (
            '{repeat = "t", values = [1, 99], steps = [{set = {heater.temperature_c = "$t"}}]}',
            "procedure[1].steps[1]: heater.temperature_c = 99 is outside",
        ),
        (
            f'{{repeat = "a", values = {[1] * 999}, steps = [{{repeat = "b", values = {[1] * 999}, '
            'steps = [{wait = "1s"}]}]}',
            "more than 10,000 steps",
        ),
    ],
    ids=lambda text: text[:40],
)
def test_a_wrong_step_is_found_before_the_run(steps, message):
    with pytest.raises(InputError) as caught:
        checked(steps)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('channel = "air.wal"', "interlocks.i.channel: 'air' has no channel 'wal'"),
        ('channel = "air.wall"\noutputs = ["relays.lamp"]', "'relays.lamp' has no safe value"),
        ('channel = "air.wall"\nstale_after = "5s"', "air can take 10 s"),
        ('channel = "heater.temperature"\nabove = -5', "heater.temperature_c is above its limit"),
        ('channel = "air.wall"\nfro = "5s"', "Did you mean 'for'?"),
    ],
)
def test_a_wrong_interlock_is_found_before_the_run(keys, message):
    with pytest.raises(InputError) as caught:
        checked("", f"[interlocks.i]\n{keys}")
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ("minimum = 0, maximum = 80", "safe: this key is required"),
        ("safe = 0", "give its minimum and maximum"),
        ("minimum = 10, maximum = 80, safe = 0", "safe: 0 should be within"),
        ('minimum = 0, maximum = 80, safe = "off"', 'true, false or "leave"'),
    ],
)
def test_a_setting_needs_limits_and_a_safe_state(limits, message):
    text = rig_text().replace("minimum = 0, maximum = 80, safe = 0", limits)
    with pytest.raises(InputError, match=message):
        check_rig(parse_rig(text, Path("rig.toml")))


def met_at(condition, values):
    """The second at which it is first met. A value may be a pair with its flags."""
    for second, value in values.items():
        value, flags = value if isinstance(value, tuple) else (value, 0)
        condition.receive(Reading(second * 10**6, {"x": float(value)}, {"x": flags}))
        if condition.met:
            return second
    return None


@pytest.mark.parametrize(
    ("keys", "values", "second"),
    [
        ({"above": 5}, {0: 9, 1: 5, 2: 6}, 2),  # the reading from before the step does not count
        ({"below": 5, "for": "2s"}, {1: 4, 2: 6, 3: 4, 4: 4, 5: 4}, 5),
        ({"below": 5, "for": "2s"}, {1: 4, 2: (4, Flag.INVALID), 3: 4, 4: 4, 5: 4}, 5),
        ({"below": 5, "for": "2s"}, {1: 4, 9: 4, 10: 4, 11: 4}, 11),
        ({"below": 5}, {1: (0, Flag.INVALID | Flag.CALIBRATION), 2: (0, Flag.LATE)}, None),
        ({"stable_within": 1, "for": "2s"}, {1: 0, 2: 5, 3: 7, 4: 7.5, 5: 8, 6: 8}, 5),
        ({"stable_within_percent": 1, "for": "1s"}, {1: 90, 2: 100, 3: 100.9}, 3),
    ],
)
def test_conditions(keys, values, second):
    step = parse_step({"wait_until": "s.x", "timeout": "1h", **keys}, "step")
    assert met_at(Held(step, 10**6, 1), values) == second


def test_only_new_and_valid_scans_count():
    counted = Counted(parse_step({"scans": 2, "of": "s"}, "step"), 10**6)
    assert met_at(counted, {0: 1, 1: (1, Flag.INVALID), 2: 1, 3: (1, Flag.LIQUID_LOW), 4: 1}) == 3
