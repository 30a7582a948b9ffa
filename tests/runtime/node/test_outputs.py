"""Flows that heaters need, cool-downs and resumes, judged by the simulators' true state."""

import re

import numpy as np
import pytest

import daq
from support.heated import ON, RUNNING, SAFE

MFC = """
[instruments.mfc]
driver = "alicat"
address = "COM4"
interval = "10s"
settings.flow_l_min = { minimum = 0, maximum = 8, safe = 0 }
"""
NO_FLOW = '[interlocks.no_flow]\nchannel = "mfc.flow"\nbelow = 1\n'
HEATER, FLOW = "heater.temperature_c", "mfc.flow_l_min"
FILTER = """
[[procedure]]
set = { mfc.flow_l_min = 2, heater.temperature_c = 40 }
[[procedure]]
open = "filter"
[[procedure]]
wait = "10min"
[[procedure]]
close = "filter"
[[procedure]]
ask = "Done?"
"""


def flow(lab):
    return lab.bench.devices["mfc"].set_point


async def test_a_heater_needs_its_flow_only_while_it_is_on(attend):
    async def body(lab):
        await lab.sleep(60)
        assert lab.panel.state().alarms == []
        assert "below 1" in (await lab.send("set", name=HEATER, value=40)).text
        assert (await lab.send("set", name=FLOW, value=2)).ok
        await lab.sleep(20)
        assert (await lab.send("set", name=HEATER, value=40)).ok
        assert (await lab.send("set", name=FLOW, value=0.5)).ok
        await lab.sleep(20)
        assert (lab.state[0], flow(lab)) == (0, 0)
        assert (await lab.send("clear")).ok

    assert await attend(MFC + NO_FLOW + f'while = "{HEATER}"', body) is None


async def test_a_latch_that_holds_its_own_remedy_has_a_way_out(attend):
    async def body(lab):
        await lab.sleep(5)
        assert not (await lab.send("clear")).ok
        assert not (await lab.send("set", name=FLOW, value=2)).ok
        assert (await lab.send("set", name=FLOW, value=2, despite_latch=True)).ok
        await lab.sleep(599)
        assert flow(lab) == 2
        await lab.sleep(2)
        assert flow(lab) == 0
        assert (await lab.send("set", name=FLOW, value=2, despite_latch=True)).ok
        await lab.sleep(20)
        assert (await lab.send("clear")).ok
        await lab.sleep(700)
        assert flow(lab) == 2

    assert await attend(MFC + NO_FLOW + "above = 7", body) is None


async def test_a_stop_waits_for_the_cool_down_with_the_heater_off(attend, tmp_path):
    async def body(lab):
        await lab.sleep(65)

    await attend(MFC.replace("safe = 0", 'safe = 0, safe_delay = "5min"') + FILTER, body)
    run = daq.open_run(tmp_path / "run")
    events = run["events"]
    times = dict(zip(events.text.values, events.time.values, strict=True))
    heater_off = next(time for text, time in times.items() if text.startswith("temperature_c = 0"))
    flow_off = next(time for text, time in times.items() if text.startswith("flow_l_min = 0"))
    assert flow_off - heater_off == np.timedelta64(300, "s")
    cooling = run["mfc"].flow.sel(time=slice(heater_off, flow_off - 1)).values
    assert len(cooling) >= 29 and cooling == pytest.approx(2, rel=0.02)


async def test_a_resumed_wait_serves_what_is_left_in_the_same_window(attend, tmp_path):
    async def interrupt(lab):
        await lab.sleep(4 * 60)
        lab.bench.devices["air"].alarm = True
        await lab.sleep(2 * 60)
        assert flow(lab) == 0

    async def go_on(lab):
        await lab.sleep(60)
        await lab.bench.servers["mfc"].close()
        await lab.sleep(60)
        assert (await lab.send("clear")).ok
        assert "mfc is not connected. Nothing has changed." in (await lab.send("resume")).text
        assert lab.state[0] == 0
        await lab.bench.servers["mfc"].start(lab.bench.servers["mfc"].port)
        assert f"restoring {FLOW} = 2, {HEATER} = 40" in (await lab.send("resume")).text
        await lab.sleep(7 * 60)
        assert lab.procedure.prompt == "Done?"

    text = MFC + '[interlocks.wall]\nchannel = "air.wall"\n' + FILTER
    await attend(text, interrupt)
    await attend(text, go_on)
    (window,) = daq.open_run(tmp_path / "run").windows
    first, second = ((end - start) / np.timedelta64(1, "s") for start, end in window.parts)
    assert 240 <= first <= 250 and first + second == pytest.approx(600, abs=1e-3)


async def test_an_abort_holds_the_schedules_through_a_restart_and_an_edit(attend):
    schedule = f'[schedules.warm]\nevery = "1min"\nsteps = [{{ set = {{ {HEATER} = 30 }} }}]\n'

    async def abort(lab):
        await lab.sleep(61)
        assert lab.state[0] == 30
        await lab.send("abort")
        await lab.sleep(200)
        assert lab.state[0] == 0

    async def later(lab):
        await lab.sleep(200)
        assert (lab.state[0], lab.panel.state().alarms) == (
            0,
            ["The schedules wait for daq resume."],
        )
        assert (await lab.send("resume")).ok
        await lab.sleep(60)
        assert lab.state[0] == 30

    await attend(schedule, abort)
    await attend(schedule.replace("warm", "renamed"), later)


async def test_a_lost_value_comes_back_but_one_changed_by_hand_stays(attend):
    async def body(lab):
        await lab.sleep(15)
        server = lab.bench.servers["heater"]
        server.power_cycle()
        await server.close()
        lab.bench.devices["heater"].set_point = 0
        await lab.sleep(10)
        assert f"{HEATER} should be 60" in lab.panel.state().alarms[0]
        await server.start(server.port)
        await lab.sleep(60)
        assert (lab.state, lab.panel.state().alarms) == (RUNNING, [])
        lab.bench.devices["heater"].set_point = 20
        await lab.sleep(600)
        assert lab.state[0] == 20 and "should be 60, but is at 20" in lab.panel.state().alarms[0]
        await lab.send("abort")
        await lab.sleep(1)
        assert lab.state == SAFE

    await attend(ON + '[[procedure]]\nwait = "1h"\n', body)


@pytest.mark.parametrize("step", [f"set = {{ {HEATER} = 40 }}", 'wait = "1s"'])
async def test_no_step_overtakes_an_initial_value_that_was_refused(attend, step):
    async def body(lab):
        lab.bench.devices["mfc"].respond = refusing_set_points(lab.bench.devices["mfc"].respond)
        await lab.sleep(130)
        assert (lab.state[0], flow(lab), lab.procedure.phase) == (0, 0, "failed")

    text = MFC.replace("safe = 0", "safe = 0, initial = 2") + f"[[procedure]]\n{step}\n"
    assert f"{FLOW} does not have its initial value" in await attend(text, body)


def refusing_set_points(respond):
    return lambda request: respond(b"A" if re.match(rb"AS ?\d", request) else request)


async def test_nothing_is_turned_on_while_the_sensor_is_down(attend):
    async def body(lab):
        await lab.sleep(5)
        await lab.bench.servers["air"].close()
        await lab.sleep(10)
        assert "air.wall is down" in (await lab.send("set", name=HEATER, value=40)).text
        assert lab.state[0] == 0 and not lab.panel.state().interlocks[0].tripped

    await attend('[interlocks.wall]\nchannel = "air.wall"\nstale_after = "5min"\n', body)
