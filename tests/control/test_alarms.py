"""Alarms on a virtual clock, with readings every ten seconds."""

import asyncio
import math
from collections import defaultdict

import pytest

from daq.control.alarms import AlarmOptions, Alarms
from daq.core.clock import VirtualClock
from daq.core.errors import InputError
from daq.core.flags import ABSENT, Flag
from daq.core.options import parse_options
from daq.core.reading import Reading

HOT = {"channel": "cpc.t", "above": 30, "hysteresis": 2, "for": "30s"}


class Station:
    def __init__(self, table):
        self.clock = VirtualClock(0)
        self.receivers = defaultdict(list)
        self.events, self.mail, self.others, self.free_mb = [], [], {}, 5000
        self.alarms = Alarms(
            parse_options(AlarmOptions, table, "alarms"),
            ["cpc"],
            self,
            self.clock,
            lambda kind, text, **details: self.events.append((kind, text)),
            lambda: self.others,
            self.free_bytes,
            lambda title, text, level: self.mail.append((title, text)),
        )

    def subscribe(self, stream, receive):
        self.receivers[stream].append(receive)

    def period(self, stream):
        return 10

    def free_bytes(self):
        if self.free_mb is None:
            raise OSError(5, "Input/output error")
        return self.free_mb * 10**6

    @property
    def kinds(self):
        return [kind for kind, _ in self.events]

    async def read(self, seconds, t=20.0, flags=0, **more):
        for _ in range(seconds // 10):
            reading = Reading(self.clock.now(), {"t": float(t), **more}, {"t": int(flags), "n": 0})
            for receive in self.receivers["cpc"]:
                receive(reading)
            await self.clock.sleep(10)

    async def __aenter__(self):
        self.clock.enlist(asyncio.current_task())
        self.task = self.clock.enlist(asyncio.create_task(self.alarms.run()))
        return self

    async def __aexit__(self, *_):
        self.task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await self.task


async def test_a_limit_has_its_delay_hysteresis_and_all_clear():
    async with Station({"limits": {"hot": HOT}}) as s:
        for _ in range(5):
            await s.read(30, t=35)
            await s.read(10, t=29)
        assert not s.mail and not s.alarms.active()
        await s.read(60, t=35)
        assert s.alarms.active() == ["Limit hot: cpc.t is 35, above 30."]
        await s.read(600, t=29)
        await s.read(20, t=math.nan, flags=ABSENT)
        assert s.kinds == ["alarm"] and s.alarms.active()
        await s.read(90, t=27)
        assert s.kinds == ["alarm", "all_clear"] and not s.alarms.active()
        assert [title[:9] for title, _ in s.mail] == ["ALARM: Li", "All clear"]


async def test_a_limit_whose_sensor_is_over_its_range_is_an_alarm():
    async with Station({"limits": {"hot": HOT}}) as s:
        await s.read(20, t=math.nan, flags=Flag.INVALID | Flag.OUT_OF_RANGE)
        await s.read(10)
        assert not s.events
        await s.read(60, t=math.nan, flags=Flag.INVALID | Flag.OUT_OF_RANGE)
        text = "Limit hot cannot be judged: cpc.t is flagged invalid, out_of_range."
        assert s.events == [("alarm", text)] and s.alarms.active() == [text]
        await s.read(90)
        assert s.kinds == ["alarm", "all_clear"]


async def test_an_urgent_problem_passes_delay_and_rate_limit_but_cannot_flood():
    async with Station({}) as s:
        s.alarms.urge({"output": "It is at 70."})
        s.alarms.urge({"output": "It is at 71."})
        assert s.mail == [("ALARM: It is at 70.", "ALARM: It is at 70.")]
        for _ in range(20):
            s.alarms.urge({})
            s.alarms.urge({"output": "It is at 70."})
        s.alarms.urge({"output": "It is not safe."})
        assert [title[7:] for title, _ in s.mail] == [*["It is at 70."] * 3, "It is not safe."]


async def test_a_limit_looks_only_at_the_present_at_its_point():
    async with Station({"limits": {"cold": {"channel": "cpc.t", "below": 5}}}) as s:
        for flags in (Flag.LATE, Flag.PURGE, Flag.CALIBRATION | Flag.INVALID):
            await s.read(300, t=0, flags=flags)
        await s.read(300, t=0, point="room")
        assert not s.events
        await s.read(90, t=0)
        assert s.events == [("alarm", "Limit cold: cpc.t is 0, below 5.")]


async def test_a_limit_on_a_channel_that_never_came_says_so():
    async with Station({"limits": {"hot": HOT | {"channel": "cpc.x"}}}) as s:
        await s.read(90)
        assert "there is no channel cpc.x" in s.alarms.active()[0]


async def test_a_fault_is_an_alarm_even_if_it_flickers_but_a_blip_is_not():
    async with Station({}) as s:
        await s.read(30, flags=Flag.LIQUID_LOW)
        await s.read(300, flags=Flag.PARTIAL_RANGE | Flag.CALIBRATION | Flag.INVALID)
        await s.read(300, flags=Flag.LATE | Flag.LASER_FAULT)
        assert not s.events
        for _ in range(50):
            await s.read(10, flags=Flag.LIQUID_LOW)
            await s.read(20)
        assert s.events == [("alarm", "cpc reports liquid_low on t.")]
        await s.read(70)
        assert s.kinds == ["alarm", "all_clear"]


async def test_flapping_is_counted_and_the_final_state_is_told():
    async with Station({}) as s:
        for _ in range(30):  # two and a half hours
            await s.read(150, flags=Flag.FLOW_FAULT)
            await s.read(150)
        assert s.kinds == ["alarm", "all_clear"] * 3
        assert "12 times" in s.events[2][1]
        await s.read(3600)
        assert s.kinds == ["alarm", "all_clear"] * 4
        await s.read(150, flags=Flag.FLOW_FAULT)
        assert len(s.events) == 8 and s.alarms.active()
    assert s.kinds[8:] == ["alarm"]  # the end holds nothing back


@pytest.mark.parametrize(("repeat", "mails"), [("1h", 4), ("0s", 1)])
async def test_an_alarm_that_stands_is_repeated_but_recorded_once(repeat, mails):
    async with Station({"repeat": repeat}) as s:
        await s.read(3 * 3600 + 100, flags=Flag.LIQUID_LOW)
    assert (len(s.mail), s.kinds) == (mails, ["alarm"])


async def test_silence():
    async with Station({"silence": {"cpc": "10min"}}) as s:
        await s.clock.sleep(595)
        assert not s.events
        await s.clock.sleep(30)
        assert s.events == [("alarm", "cpc has given no reading for 10min 10s.")]
        s.others = {"down cpc": "cpc is down"}
        await s.clock.sleep(3600)
        assert "all_clear" not in s.kinds
        s.others = {}
        await s.read(90)
        assert s.kinds.count("all_clear") == 2


async def test_the_nodes_own_problems_are_told_together_and_are_not_active():
    async with Station({}) as s:
        s.others = {"recorder": "a blip"}
        await s.read(30)
        s.others = {"down cpc": "cpc is down", "interlock hot": "Interlock hot"}
        await s.clock.sleep(3600)
        assert s.mail == [
            ("ALARM: cpc is down (and 1 more)", "ALARM: cpc is down\nALARM: Interlock hot")
        ]
        assert not s.alarms.active()
        s.others = {}
        await s.clock.sleep(20)  # its time down does not count as silence
        await s.read(90)
        assert s.kinds == ["alarm", "alarm", "all_clear", "all_clear"]


async def test_disk_space():
    async with Station({}) as s:
        for s.free_mb, active in ((1100, 0), (999, 1), (1100, 1), (1300, 0), (None, 1)):
            await s.read(180)
            assert len(s.alarms.active()) == active
        assert "Input/output error" in s.alarms.active()[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"flags": ["liquid_lo"]}, "Did you mean 'liquid_low'"),
        ({"limits": {"x": {"channel": "a.b"}}}, "give above, below"),
        ({"limits": {"x": HOT | {"below": 31}}}, "below is the lower"),
        ({"limits": {"x": HOT | {"below": 27}}}, "hysteresis must be less"),
        ({"notify_env": "A", "notify_file": "b"}, "not both"),
        ({"notify": "json://SECRET"}, "unknown key"),
        ({"notify_env": "json://SECRET"}, "name of the environment variable"),
        ({"notify_env": ["json://SECRET"]}, "name of the environment variable"),
        ({"heartbeat_file": "https://SECRET"}, "name of the file"),
    ],
)
def test_mistakes(table, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_options(AlarmOptions, table, "alarms")
    assert "SECRET" not in str(caught.value)
