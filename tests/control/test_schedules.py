"""Schedules on a virtual clock whose wall time can step."""

import asyncio
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from daq.control.schedules import Schedule, ScheduleOptions
from daq.core.clock import VirtualClock
from daq.core.errors import InputError, RefusedError
from daq.core.options import parse_options
from daq.core.times import from_datetime, micros, to_datetime

HOUR, DAY = 3600, 86_400
ZONE = ZoneInfo("Europe/Berlin")
CHECK = [
    {"open": "check"},
    {"set": {"nox.zero": True}},
    {"wait": "10min"},
    {"set": {"nox.span": True, "nox.zero": False}},
    {"close": "check"},
]


class SteppingClock(VirtualClock):
    offset = 0

    def now(self):
        return super().now() + micros(self.offset)


class Station:
    def __init__(self, start="2026-06-01 00:00", **table):
        self.clock = SteppingClock(
            from_datetime(datetime.fromisoformat(start).replace(tzinfo=ZONE))
        )
        self.events, self.settings, self.safe = [], [], []
        self.refused = self.reason = None
        options = parse_options(ScheduleOptions, {"steps": CHECK} | table, "schedules.check")
        self.schedule = Schedule(
            "check", options, self, None, self.clock, self.record, ZONE, self.may_run
        )
        self.sleep = self.clock.sleep

    def may_run(self):
        return self.reason

    def record(self, kind, text, phase=None, **details):
        when = f"{to_datetime(self.clock.now(), ZONE):%d %H:%M%z}"
        self.events.append((phase or kind, when, text))

    async def set(self, path, value, origin):
        setting = path.removeprefix("nox.")
        assert origin.text == "schedule check"
        if setting == self.refused:
            raise RefusedError("it is locked.")
        self.settings.append((setting, value))

    def make_safe(self, origin, paths):
        self.safe.append([path.removeprefix("nox.") for path in paths])

    def keep(self, paths, origin):
        pass

    def times(self, phase="started"):
        return [when for kind, when, _ in self.events if kind == phase]

    async def __aenter__(self):
        self.clock.enlist(asyncio.current_task())
        self.task = self.clock.enlist(asyncio.create_task(self.schedule.run()))
        return self

    async def __aexit__(self, *_):
        self.task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await self.task


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("2026-03-27 12:00", ["28 02:30+0100", "29 03:30+0200", "30 02:30+0200"]),
        ("2026-10-23 12:00", ["24 02:30+0200", "25 02:30+0200", "26 02:30+0100"]),
    ],
)
async def test_once_a_day_through_daylight_saving(start, expected):
    async with Station(start, at="02:30") as s:
        await s.sleep(3 * DAY)
    assert s.times() == expected
    assert s.settings == [("zero", 1), ("span", 1), ("zero", 0)] * 3 and not s.safe


async def test_a_clock_step_neither_repeats_nor_makes_up():
    async with Station(at="02:00") as s:
        await s.sleep(3 * HOUR)
        s.clock.offset -= 2 * HOUR
        await s.sleep(22 * HOUR)  # 23:00
        s.clock.offset += 2 * HOUR
        await s.sleep(23 * HOUR)  # midnight
        s.clock.offset += 5 * HOUR
        await s.sleep(DAY)
    assert s.times() == ["01 02:00+0200", "02 02:00+0200", "04 02:00+0200"]
    assert len(s.times("skipped")) == 1


async def test_a_clock_that_was_years_ahead_blocks_nothing():
    async with Station("2036-06-01 00:00", at="02:00") as s:
        await s.sleep(3 * HOUR)
        s.clock.offset -= 3650 * DAY
        await s.sleep(DAY)
    assert len(s.times()) == 2


async def test_every_keeps_its_grid_and_a_skip_is_recorded():
    async with Station(every="7min") as s:  # shorter than its steps
        await s.sleep(32 * 60)
        s.reason = "an interlock is latched"
        await s.sleep(4 * 60)
    assert s.times() == ["01 00:07+0200", "01 00:21+0200"]
    assert s.events[-1][2] == "the schedule check is skipped: an interlock is latched"


async def test_a_failure_is_made_safe_and_is_a_problem_until_the_next_success():
    async with Station(every="1h") as s:
        s.refused = "span"
        await s.sleep(1.5 * HOUR)
        assert s.safe == [["zero", "span"]] and s.times("window_end") == ["01 01:10+0200"]
        assert "step 4" in s.schedule.problem and "locked" in s.schedule.problem
        s.refused = None
        await s.sleep(HOUR)
        assert s.schedule.problem is None


async def test_cancel_acts_at_once_and_the_next_time_still_comes():
    async with Station(every="1h") as s:
        s.schedule.cancel()  # nothing is in progress
        await s.sleep(HOUR + 600)  # the very moment at which the next step is due
        before = list(s.settings)
        s.schedule.cancel()
        s.schedule.cancel()
        assert s.safe == [["zero", "span"]] and len(s.times("window_end")) == 1
        await s.sleep(1800)
        assert s.settings == before and s.schedule.problem is None
        await s.sleep(HOUR)
        assert s.times("finished") == ["01 02:10+0200"]


@pytest.mark.parametrize("cancelled_too", [False, True])
async def test_the_end_of_the_run_tidies_up(cancelled_too):
    async with Station(every="1h") as s:
        await s.sleep(HOUR + 60)
        if cancelled_too:
            s.schedule.cancel()
    assert len(s.safe) == len(s.times("window_end")) == len(s.times("cancelled")) == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "either at"),
        ({"at": "02:00", "every": "1h"}, "either at"),
        ({"at": "24:00"}, "time of day"),
        ({"every": "0s"}, "every"),
        ({"every": "1h", "steps": [{"ask": "?"}]}, r"schedules.x.steps\[1\]: a schedule cannot"),
        ({"every": "1h", "steps": [{"wait": 1}]}, r"^schedules.x.steps\[1\].wait: "),
    ],
)
def test_mistakes(table, message):
    with pytest.raises(InputError, match=message):
        options = parse_options(ScheduleOptions, {"steps": CHECK} | table, "schedules.x")
        options.parsed_steps("schedules.x")
