"""Procedures and interlocks in the real node, judged by the simulators' true state."""

import json
import time

import numpy as np
import pytest

import daq
from support.heated import ON, RUNNING, SAFE, rig_text

HOLD = '[[procedure]]\nopen = "hot"\n[[procedure]]\nwait = "1h"\n[[procedure]]\nclose = "hot"\n'


def events(tmp_path, kind):
    rows = daq.open_run(tmp_path / "run")["events"]
    rows = rows.isel(time=rows.kind.values == kind)
    return [
        {"text": t, **json.loads(d)}
        for t, d in zip(rows.text.values, rows.details.values, strict=True)
    ]


async def test_overheating_trips_latches_and_outlasts_a_restart(attend):
    text = '[interlocks.hot]\nchannel = "heater.temperature"\nabove = 45\nfor = "30s"\n' + ON + HOLD

    async def overheat(lab):
        # From 23 towards 60 °C with a lag of 90 s, it passes 45 °C after 81 s.
        await lab.sleep(115)
        assert lab.state == RUNNING
        assert (await lab.send("set", name="heater.temperature_c", value=80)).ok
        await lab.sleep(10)
        assert (lab.state, lab.procedure.phase) == (SAFE, "interrupted")
        assert "above 45" in (await lab.send("clear")).text
        await lab.sleep(600)
        assert not (await lab.send("set", name="heater.temperature_c", value=30)).ok
        assert not (await lab.send("resume")).ok
        lab.bench.devices["heater"].set_point = 70  # someone at its keypad
        await lab.sleep(11)
        assert lab.state == SAFE

    assert "the interlock hot tripped: heater.temperature is" in await attend(text, overheat)

    async def go_on(lab):
        await lab.sleep(30)
        assert not (await lab.send("set", name="relays.atomiser", value=1)).ok
        assert (await lab.send("clear")).ok
        await lab.sleep(30)
        assert lab.state[:2] == SAFE[:2]
        assert "restoring heater.temperature_c = 60," in (await lab.send("resume")).text
        await lab.sleep(30)
        assert (lab.state, lab.procedure.step, lab.procedure.windows) == (RUNNING, 3, ["hot"])

    assert await attend(text, go_on) is None


async def test_a_bad_or_silent_sensor_trips_and_a_dead_device_holds_up_no_other(attend, tmp_path):
    async def body(lab):
        scanner, heater = lab.bench.devices["air"], lab.bench.servers["heater"]
        await lab.sleep(35)
        scanner.alarm = True
        await lab.sleep(10)
        assert lab.state == SAFE
        scanner.alarm = False
        await lab.sleep(10)
        assert (await lab.send("clear")).ok and (await lab.send("resume")).ok
        await lab.sleep(1)
        assert lab.state == RUNNING
        await lab.bench.servers["air"].close()
        await heater.close()
        await lab.sleep(31)
        assert lab.state == (60, 0, 1)
        assert "heater.temperature_c is not yet in its safe state." in lab.panel.state().alarms[1]
        await heater.start(heater.port)
        await lab.sleep(1.1)  # not the poller's back-off
        assert lab.state == SAFE

    await attend('[interlocks.wall]\nchannel = "air.wall"\nabove = 90\n' + ON + HOLD, body)
    first, second = (event["text"] for event in events(tmp_path, "interlock"))
    assert ("sensor_open" in first, "no reading for 30s" in second) == (True, True)


async def test_pause_and_abort_in_mid_ramp_and_commands_that_change_nothing(attend, tmp_path):
    ramp = '[[procedure]]\nramp = "heater.temperature_c"\nto = 20\nover = "20min"\n'

    async def body(lab):
        await lab.sleep(305)
        assert lab.state[0] == 50
        await lab.send("pause")
        await lab.sleep(3600)
        assert (lab.state[0], lab.procedure.phase) == (50, "paused")
        await lab.send("resume")
        await lab.sleep(300)
        assert lab.state[0] == 40
        await lab.send("abort")
        await lab.sleep(1)
        assert lab.state == SAFE
        await lab.sleep(3600)
        assert (lab.state, lab.procedure.phase) == (SAFE, "aborted")

        heater = {"name": "heater.temperature_c"}
        assert (await lab.send("set", id="once only", value=30, **heater)).ok
        assert (await lab.send("set", value=31, **heater)).ok
        for refused in (
            {"id": "once only", "value": 30},
            {"expires": time.time() - 1, "value": 32},
            {"value": 80.1},
            {"value": float("nan")},
        ):
            assert not (await lab.send("set", **refused, **heater)).ok
        assert lab.state[0] == 31

    assert await attend(ON + ramp, body) is None
    commands = [event for event in events(tmp_path, "command") if event["origin"] == "dashboard"]
    assert [event["ok"] for event in commands] == [True] * 5 + [False] * 4


async def test_an_exception_in_a_python_step_makes_all_safe_and_logging_goes_on(attend, tmp_path):
    async def script(experiment):
        await experiment.set("heater.temperature_c", 60)
        for switch in ("atomiser", "lamp"):
            await experiment.set(f"relays.{switch}", True)
        async with experiment.window("fill"):
            await experiment.ask("Is the door shut?")
            raise ZeroDivisionError

    async def body(lab):
        await lab.sleep(500)
        assert (lab.state, lab.procedure.prompt) == (RUNNING, "Is the door shut?")
        assert not (await lab.send("confirm", step=4)).ok
        assert (await lab.send("confirm", step=5)).ok
        await lab.sleep(105)
        assert (lab.state, lab.procedure.phase) == (SAFE, "failed")

    assert "ZeroDivisionError" in await attend("", body, script)
    run = daq.open_run(tmp_path / "run")
    (window,) = run.windows
    assert window.end - window.start == np.timedelta64(500, "s")
    assert len(run["air"].time) == 61


def test_a_python_procedure_is_checked_like_one_in_the_file(tmp_path):
    async def script(experiment):
        await experiment.ramp("heater.temperature_c", 40, "1min")
        assert not await experiment.wait_until(
            "air.wall", above=90, timeout="1min", on_timeout="continue"
        )
        await experiment.scans(2, "air")
        await experiment.set("heater.temperature_c", 400)

    (tmp_path / "rig.toml").write_text(rig_text())
    with pytest.raises(daq.DaqError, match=r"step 4.*400 is outside its limits, 0 to 80"):
        daq.run_experiment(tmp_path / "rig.toml", script, tmp_path / "run", simulate=True)
    assert daq.open_run(tmp_path / "run")["heater"].temperature_set_point.max() == 40
