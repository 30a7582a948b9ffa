"""What months of logging bring: faults, a clock that steps, and another instrument on the port."""

import asyncio
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from soak import soak

from daq import Flag, VirtualClock
from daq.runtime.host.clock_events import watch_clock
from daq.testing import trial
from support.bench import polling

SPRING = 1_774_745_000_000_000  # 2026-03-29 00:43 UTC, shortly before Berlin's clocks go forward
RIG = {
    "cpc": {"driver": "tsi-377x", "address": "COM1", "interval": "10s"},
    "ops": {"driver": "tsi-3330", "address": "tcp://ops.example", "sample_time": "10s"},
}


class Stepping:
    """The computer's clock, which can be set, over the true one that the simulators keep."""

    def __init__(self, true):
        self.step, self._true = 0, true

    def now(self):
        return self._true.now() + self.step * 10**6

    def __getattr__(self, name):
        return getattr(self._true, name)


def test_every_hole_of_a_short_soak_has_its_event(tmp_path):
    result = soak(tmp_path / "run", days=0.1, seed=3, faults_per_day=200)
    assert result["holes"] >= 1
    assert (result["holes_without_event"], result["problems"]) == ([], [])


@pytest.mark.parametrize("step", [-3600, 3600])
async def test_a_clock_step_loses_no_reading(monkeypatch, step):
    made, clocks = trial.acquisitions_for, []

    def on_the_computers_clock(outputs, feed, clock):
        clocks.append(Stepping(clock))
        return made(outputs, feed, clocks[0])

    monkeypatch.setattr(trial, "acquisitions_for", on_the_computers_clock)
    async with polling(RIG) as rig:
        await rig.clock.sleep(105)
        clocks[0].step = step
        await rig.clock.sleep(100)
    for name, count in (("cpc", 21), ("ops", 20)):
        times = np.array([reading.time for reading in rig.readings(name)]) / 1e6
        assert len(times) == count
        jumps = np.diff(times) - 10
        assert jumps[abs(jumps) > 1.5] == pytest.approx([step], abs=1.5), name
    assert ("suspended" in "".join(gap["text"] for gap in rig.events("gap"))) == (step > 0)
    assert rig.readings("cpc")[-1].flags["concentration"] == Flag.NONE


async def test_clock_steps_daylight_saving_and_offsets_are_recorded():
    clock, events, offsets = Stepping(VirtualClock(SPRING)), [], [None]

    def record(kind, text, **details):
        events.append((kind, *details.values()))

    async def meddle(watcher):
        await clock.sleep(1800)
        clock.step = -90
        await clock.sleep(30)
        offsets.append(2.5)
        await clock.sleep(30)
        watcher.cancel()

    async with asyncio.TaskGroup() as group:
        watching = watch_clock(clock, ZoneInfo("Europe/Berlin"), lambda: offsets[-1], record)
        clock.spawn(group, meddle(clock.spawn(group, watching)))
    assert events == [("zone_change",), ("clock_step", -90), ("clock_offset", 2.5)]


@pytest.mark.parametrize("pinned", [False, True])
async def test_another_instrument_on_the_port_is_noticed(monkeypatch, pinned):
    table = {**RIG["cpc"], **({"serial_number": "SIMULATED"} if pinned else {})}
    async with polling({"cpc": table}) as rig:
        await rig.clock.sleep(25)
        device = rig.bench.devices["cpc"]
        reply = device.reply
        monkeypatch.setattr(device, "reply", lambda c: "70514396" if c == "RSN" else reply(c))
        rig.bench.servers["cpc"].drop()
        await rig.clock.sleep(60)
        (problem,) = rig.acquisitions["cpc"].problems().values()
    assert "70514396" in problem
    assert (len(rig.readings("cpc")) == 3) == pinned
    assert len(rig.events("instrument_changed")) == (not pinned)
