"""A quick share of benchmarks/safety.py, and the stories in which it has found faults."""

import pytest

from support.campaign.drawing import draw
from support.campaign.faults import FAULTS
from support.campaign.play import play
from support.campaign.shrinking import shrink
from support.campaign.story import (
    FLOW,
    HEATER,
    LAMP,
    VALVE,
    Act,
    Instrument,
    Interlock,
    Output,
    ResumeAfterCrash,
    Schedule,
    Step,
    Story,
    Switching,
)

OVEN = (Instrument("oven"), Output(HEATER))
MFC = (Instrument("mfc"), Output(FLOW))
HEATING = (Step("set", HEATER, 50), Step("wait", seconds=900))
SWITCHED = (Instrument("gas"), Instrument("relays"), Output(VALVE), Switching())
LAMP_SCHEDULE = (Instrument("relays"), Output(LAMP), Schedule(LAMP, 1))

FOUND = {
    "an initial value takes the place of a safe one that is due": Story(
        (Instrument("oven"), Output(HEATER, 37), Schedule(HEATER, 55)),
        (
            Act(33, "kill"),
            Act(0.15, "lock", "oven"),
            Act(1, "start anew"),
            Act(1, "repair", "oven"),
        ),
    ),
    "a command that fails ends an alarm": Story(
        (Output(FLOW), Instrument("mfc", latency=0.1)),
        (
            *(Act(1, "power cycle", FLOW, 7.5), Act(8, "lock", "mfc")),
            *(Act(1, "set", FLOW, 3.5), Act(0.3, "drop", "mfc")),
        ),
    ),
    "an instrument is swapped while the run ends": Story(
        (Output(FLOW), Instrument("mfc", "text", pinned=True), Step("set", FLOW, 6), HEATING[1]),
        (Act(1, "lock", "mfc"), Act(0.05, "stop"), Act(1, "swap", "mfc")),
    ),
    "two latches starve each other": Story(
        (*MFC, *SWITCHED, Interlock("no_flow", "mfc", "below"), Interlock("no_gas", "gas")),
        (Act(1, "recover"),),
    ),
    "a restart forgets that a person made an output safe": Story(
        (*OVEN, *HEATING),
        (
            *(Act(1, "kill"), Act(1, "start"), Act(1, "set", HEATER, 20)),
            *(Act(1, "kill"), Act(1, "start"), Act(1, "resume")),
        ),
    ),
    "a resume that is under way undoes a safe value": Story(
        (Instrument("oven", latency=0.1), Output(HEATER), *HEATING),
        (Act(3, "kill"), Act(1, "start"), Act(3, "resume"), Act(0.05, "set", HEATER, 20)),
    ),
    "a crash ends an abort": Story(
        (*OVEN, ResumeAfterCrash()),
        (Act(1, "abort"), Act(1, "set", HEATER, 50), Act(1, "power cut"), Act(1, "start")),
    ),
    "an edit ends the wait after a crash": Story(
        (*MFC, *LAMP_SCHEDULE),
        (Act(1, "set", FLOW, 4), Act(1, "kill"), Act(0, "rename", FLOW), Act(1, "start")),
    ),
    "a late reply hides the wrong serial number": Story(
        (Instrument("oven", "text", timeout=0.5, latency=0.1, pinned=True), Output(HEATER)),
        (Act(0.001, "set", HEATER, 31), Act(0.301, "swap", "oven"), Act(1, "stop")),
    ),
    "a late reply passes for the unit of a safe value": Story(
        (Instrument("oven", "watlow-f4", timeout=0.5, latency=0.1, fahrenheit=True), OVEN[1]),
        (Act(0.3, "set", HEATER, 33), Act(0.15, "drop", "oven"), Act(0.75, "stop")),
    ),
    "the guardian gives way before it has sent anything": Story(
        (Instrument("oven", "text", timeout=2, pinned=True), Output(HEATER), *MFC),
        (
            *(Act(1, "press", HEATER, 69), Act(0.001, "mute", "oven"), Act(1, "disk slow")),
            *(Act(0.15, "kill"), Act(1, "start")),
        ),
    ),
    "a command in the last seconds makes a safe run unsafe": Story(
        (*OVEN, *MFC),
        (Act(1, "silent", "mfc"), Act(1, "stop"), Act(1, "abort"), Act(1, "repair", "mfc")),
    ),
    "a value that waits for the disk hides a key press": Story(
        (Instrument("oven", interval=5), Output(HEATER), Schedule(HEATER, 69, 25)),
        (Act(13, "disk slow"), Act(4, "press", HEATER, 42), Act(1, "set", HEATER, 66)),
    ),
    "the end of a cool-down is recorded as a step's command": Story(
        (Instrument("oven"), Output(HEATER, safe_delay=20), *HEATING),
        (Act(1, "kill"), Act(1, "start"), Act(30, "resume")),
    ),
}
PUT_BACK = {
    "safe_value_needs_a_reading": (
        "S1",
        Story((*OVEN, *HEATING, Interlock("overheat", "oven")), (Act(1, "broken", "oven"),)),
    ),
    "on_before_the_first_reading": (
        "S2",
        Story((*OVEN, *HEATING, Instrument("probe", latency=0.1), Interlock("overheat", "probe"))),
    ),
    "resume_in_the_order_of_the_file": (
        "S3",
        Story(
            (*OVEN, *MFC, Step("set", FLOW, 5), *HEATING),
            (Act(1, "stop"), Act(1, "start"), Act(1, "resume")),
        ),
    ),
    "lost_set_point_is_no_alarm": ("S4", Story((*OVEN, *HEATING), (Act(1, "press", HEATER, 20),))),
    "schedule_heats_after_an_abort": ("S5", Story(LAMP_SCHEDULE, (Act(1, "abort"),))),
    "low_flow_latch_is_for_ever": (
        "S6",
        Story((*MFC, Interlock("no_flow", "mfc", "below")), (Act(1, "recover"),)),
    ),
}


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_random_stories_keep_every_promise(first):
    for seed in range(first, first + 30):
        verdict = play(story := draw(seed))
        assert verdict.violation is None, "seed {}\n{}\n{}".format(seed, *shrink(story))
        assert not verdict.counts["files refused"], f"seed {seed}"


def test_a_seed_always_takes_the_same_course():
    assert play(draw(9)).counts == play(draw(9)).counts


@pytest.mark.parametrize("name", FOUND)
def test_a_fault_that_was_found_stays_away(name):
    verdict = play(FOUND[name])
    assert verdict.violation is None, str(verdict)
    assert not verdict.counts["files refused"]


@pytest.mark.parametrize("name", PUT_BACK)
def test_each_promise_can_be_seen_to_break(name):
    promise, story = PUT_BACK[name]
    assert play(story).violation is None
    with FAULTS[name]():
        assert play(story).violation.promise == promise


def test_every_fault_still_fits_the_code():
    for fault in FAULTS.values():
        with fault():
            pass


def test_random_stories_find_a_fault_that_is_put_back_and_shrink_it():
    with FAULTS["modbus_ignores_the_status"]():
        long = next(story for story in map(draw, range(150)) if play(story).violation)
        short, verdict = shrink(long)
    assert verdict.violation.rule == "a failed sensor reads as valid"
    assert [type(part) for part in short.parts] == [Instrument]
    assert [act.verb for act in short.acts] == ["stuck"]
