import math

import pytest

from daq import Flag, InputError, ProtocolError, RefusedError, VirtualClock
from daq.rig.instruments import parse_instrument
from daq.runtime.polling.connection import Connection, Wiring
from daq.runtime.polling.simulation import on_bench
from daq.testing import check_driver, scripted
from daq_simulators.bench import Bench
from support.modbus import holds, over_rtu, over_tcp

F4, F4T = {"driver": "watlow-f4"}, {"driver": "watlow-f4t"}
FULL = {"address": "tcp://oven.example:502", "humidity": True, "events": {"running": 1}}
TENTHS_OF_F = [holds(901, "0000"), holds(606, "0001")]
IN_F = holds(6730, "001E")
F4T_HELLO = [IN_F, holds(2782, "0000 429A")]  # 77 °F
INPUTS = {"temperature_register": 27586, "humidity_register": 28906}


@pytest.mark.parametrize("table", [F4, F4T | INPUTS], ids=["f4", "f4t"])
def test_conformance(table):
    settings = {
        "temperature_c": {"minimum": 5, "maximum": 60, "initial": 23.2, "safe": 20},
        "humidity_percent": {"minimum": 10, "maximum": 90, "initial": 45.2, "safe": 30},
        "running": {"initial": True, "safe": False},
    }
    check_driver({**table, **FULL, "settings": settings})


async def test_f4_converts_temperature_but_not_humidity():
    scales = [*TENTHS_OF_F, holds(616, "0000")]
    poll = [holds(200, "0000"), holds(100, "FFD8"), holds(101, "0000"), holds(300, "0302")]
    poll += [holds(104, "002D"), holds(105, "0000"), holds(319, "0032"), holds(2020, "0001")]
    table = {**F4, "humidity": True, "events": {"purge": 3}}
    async with scripted(table, over_rtu([*scales, *poll, *scales])) as f4:
        await f4.identify()
        sample = await f4.read()
    assert sample.values == pytest.approx(
        {
            "temperature": -20,
            "temperature_set_point": 25,
            "humidity": 45,
            "humidity_set_point": 50,
            "purge": 1,
            "profile_state": 0,
            "temperature_error": 0,
            "humidity_error": 0,
        }
    )
    assert not any(sample.channel_flags.values())


async def test_f4_profile_gives_the_set_point_and_overrides_ours():
    running = holds(200, "0002")
    poll = [running, holds(100, "7FFF"), holds(101, "0000"), holds(4122, "0410"), *TENTHS_OF_F]
    write = [*TENTHS_OF_F, ("01 06 012C 0302",) * 2, running]
    async with scripted(F4, over_rtu([*TENTHS_OF_F, *poll, running, *write])) as f4:
        await f4.identify()
        sample = await f4.read()
        assert math.isnan(await f4.read_back("temperature_c"))
        with pytest.raises(RefusedError, match="profile"):
            await f4.write("temperature_c", 25)
    assert sample.values["temperature_set_point"] == pytest.approx(40)
    assert sample.channel_flags["temperature"] == Flag.INVALID | Flag.OUT_OF_RANGE


async def test_a_unit_changed_at_the_panel_gives_no_value_and_no_write():
    in_c = [holds(901, "0001"), holds(606, "0001")]
    poll = [holds(200, None), holds(100, "00E6"), holds(101, "0000"), holds(300, "00E6")]
    async with scripted(F4, over_rtu([*TENTHS_OF_F, *poll, *in_c, *in_c])) as f4:
        await f4.identify()
        with pytest.raises(ProtocolError, match="changed at the panel"):
            await f4.read()
        with pytest.raises(ProtocolError, match="changed at the panel"):
            await f4.write("temperature_c", 60)


async def test_f4t_reads_floats_low_word_first():
    poll = [holds(27586, "CCCD 4292"), holds(27588, "003D"), holds(2810, "0000 429A")]
    poll += [holds(90, "008A"), holds(1356, "003D"), IN_F]
    table = {**F4T, "temperature_register": 27586, "limits": []}
    async with scripted(table, over_tcp([*F4T_HELLO, *poll])) as f4t:
        await f4t.identify()
        sample = await f4t.read()
    assert sample.values["temperature"] == pytest.approx(23)
    assert sample.values["temperature_set_point"] == pytest.approx(25)
    assert not sample.channel_flags["temperature"]


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ([("01 03 40B8 0001", "01 03 02 0095")], "a profile"),
        ([holds(16568, "003E"), ("01 03 0AFE 0001", "01 03 02 0036")], "manual control"),
    ],
)
async def test_f4t_confirms_no_set_point_that_is_overridden(state, cause):
    write = [IN_F, ("01 10 0ADE 0002 04 0000 429A", "01 10 0ADE 0002")]
    async with scripted(F4T, over_tcp([*F4T_HELLO, *state, *write, *state])) as f4t:
        await f4t.identify()
        assert math.isnan(await f4t.read_back("temperature_c"))
        with pytest.raises(RefusedError, match=cause):
            await f4t.write("temperature_c", 25)


async def test_f4t_writes():
    set_point = [IN_F, ("01 10 0ADE 0002 04 0000 42D0", "01 10 0ADE 0002"), holds(16568, None)]
    set_point.append(holds(2814, "000A"))
    event = [("01 06 41B6 003F",) * 2, holds(16822, "003E"), holds(16822, "0001")]
    table = {**F4T, "events": {"purge": 5}}
    async with scripted(table, over_tcp([*F4T_HELLO, *set_point, *event])) as f4t:
        await f4t.identify()
        await f4t.write("temperature_c", 40)
        await f4t.write("purge", 1)
        assert await f4t.read_back("purge") == 0
        with pytest.raises(ProtocolError, match="neither"):
            await f4t.read_back("purge")


@pytest.mark.parametrize(
    ("script", "advice"),
    [
        ([holds(14080, None)], "state degrees"),
        ([holds(14080, "0000")], "state degrees"),
        ([holds(14080, "000F"), holds(2782, "429A 0000")], "word_order"),
        ([holds(14080, "000F"), holds(2782, "4292 CCCD")], "word_order"),
        ([holds(14080, "000F"), holds(2782, "0000 0000"), holds(2820, "429A 0000")], "word_order"),
    ],
)
async def test_f4t_guesses_neither_unit_nor_word_order(script, advice):
    async with scripted({**F4T, "protocol": "rtu"}, over_rtu(script)) as f4t:
        with pytest.raises(ProtocolError, match=advice):
            await f4t.identify()


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"events": {"a": 1, "b": 1}}, "two names"),
        ({"events": {"a": 8}}, "1 to 7"),
        ({"events": {"temperature_c": 1}}, "set point"),
        ({"cascade": True}, "temperature_register"),
    ],
)
def test_bad_tables(keys, problem):
    with pytest.raises(InputError, match=problem):
        parse_instrument("oven", {**F4T, **FULL, **keys}, "oven")


@pytest.mark.parametrize("table", [F4, F4T], ids=["f4", "f4t"])
async def test_the_simulator_runs_the_chamber_once_it_is_started(table):
    clock = VirtualClock(0)
    async with Bench(clock) as bench:
        oven = await on_bench(bench, parse_instrument("oven", {**table, **FULL}, "oven"))
        connection = Connection(oven, Wiring())
        driver = await connection.open(clock)
        await driver.identify()
        await driver.write("temperature_c", 40)
        await driver.write("humidity_percent", 70)
        await clock.sleep(600)
        assert bench.chamber.temperature() == 23
        await driver.write("running", 1)
        await clock.sleep(3600)
        values = (await driver.read()).values
        await connection.close()
    assert (values["temperature"], values["humidity"]) == pytest.approx((40, 70), abs=0.5)
    assert bench.chamber.temperature() == pytest.approx(40, abs=0.1)
