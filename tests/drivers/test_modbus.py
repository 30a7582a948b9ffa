import pytest

from daq import Flag, InputError, VirtualClock
from daq.rig.instruments import parse_instrument
from daq.runtime.polling.connection import Connection, Wiring
from daq.runtime.polling.probe import plan_probe
from daq.runtime.polling.simulation import on_bench
from daq.testing import check_driver, scripted
from daq_simulators.bench import Bench
from support.modbus import holds, over_rtu

DEVICE = {"driver": "modbus", "address": "COM6"}
TENTHS = {"address": 0, "type": "int16", "scale": 0.1, "units": "degC"}
FLOAT = {"address": 1, "type": "float32", "word_order": "high-first", "units": "kPa"}
RELAYS = {"coils": {"atomiser": 0, "fan": 1, "valve": 2}}


def test_conformance():
    registers = {
        "air": {**TENTHS, "table": "input"},
        "pressure": FLOAT,
        "speed_hz": {**FLOAT, "address": 8, "units": "Hz", "writable": True},
    }
    settings = {
        "valve": {"initial": True, "safe": False},
        "speed_hz": {"minimum": 0, "maximum": 50, "initial": 100 / 3, "safe": 0},
    }
    points = {"registers": registers, "discrete_inputs": {"door": 0}, **RELAYS}
    check_driver({**DEVICE, **points, "settings": settings})


async def test_neighbours_are_read_together_and_holes_never():
    registers = {
        "air": {**TENTHS, "offset": 0.5},
        "pressure": FLOAT,
        "broken": {**TENTHS, "address": 4, "maximum": 200},
        "unknown": {**FLOAT, "address": 5},
        "count": {**FLOAT, "table": "input", "type": "uint32", "word_order": "low-first"},
    }
    script = [
        ("01 01 0000 0003", "01 01 01 06"),
        ("01 02 0009 0001", "01 02 01 01"),
        holds(0, "FF9C 42CA 8000"),
        holds(4, "7FFF 7FC0 0000"),
        ("01 04 0001 0002", "01 04 04 0002 0001"),
    ]
    table = {**DEVICE, **RELAYS, "registers": registers, "discrete_inputs": {"door": 9}}
    async with scripted(table, over_rtu(script)) as device:
        sample = await device.read()
    numbers = {"air": -9.5, "pressure": 101.25, "broken": 3276.7, "count": 65538}
    bits = {"atomiser": 0, "fan": 1, "valve": 1, "door": 1}
    assert sample.values == pytest.approx(numbers | bits)
    assert sample.channel_flags == {"broken": Flag.INVALID | Flag.OUT_OF_RANGE}


async def test_a_limit_on_requests_never_cuts_a_number_in_two():
    table = {**DEVICE, "registers": {"air": TENTHS, "pressure": FLOAT}, "most_per_request": 1}
    async with scripted(table, over_rtu([holds(0, "0064"), holds(1, "42CA 8000")])) as device:
        assert (await device.read()).values == {"air": 10, "pressure": 101.25}


@pytest.mark.parametrize(
    ("multiple", "write"),
    [(False, ("01 06 0000 FF9C",) * 2), (True, ("01 10 0000 0001 02 FF9C", "01 10 0000 0001"))],
)
async def test_writes(multiple, write):
    registers = {"bath_c": {**TENTHS, "offset": 5, "writable": True}}
    table = {**DEVICE, **RELAYS, "registers": registers, "write_multiple": multiple}
    script = [write, holds(0, "FF9C"), ("01 05 0001 FF00",) * 2, ("01 05 0002 0000",) * 2]
    async with scripted(table, over_rtu(script)) as device:
        await device.write("bath_c", -5)
        assert await device.read_back("bath_c") == -5
        await device.write("fan", 1)
        await device.write("valve", 0)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({}, "at least one"),
        ({**RELAYS, "unit": 0}, "every unit"),
        ({"coils": {"a": 1, "b": 1}}, "two settings"),
        ({**RELAYS, "discrete_inputs": {"fan": 0}}, "twice"),
        ({"registers": {"a": {**TENTHS, "type": "int32"}}}, "word_order"),
        ({"registers": {"a": {**TENTHS, "scale": 0}}}, "scale"),
        ({"registers": {"a": {**FLOAT, "address": 65535}}}, "does not fit"),
        ({"registers": {"a": {**TENTHS, "table": "input", "writable": True}}}, "writable"),
        (
            {
                "registers": {"a": {**TENTHS, "writable": True}},
                "settings": {"a": {"minimum": 0, "maximum": 4000, "safe": 0}},
            },
            "3276.7",
        ),
    ],
)
def test_bad_tables(keys, problem):
    with pytest.raises(InputError, match=problem):
        parse_instrument("device", {**DEVICE, **keys}, "device")


async def test_a_probe_for_coils_asks_for_no_register():
    table = plan_probe("modbus", "COM6", ["coils={fan=1}"], setup=False).table
    async with scripted(table, over_rtu([("01 01 0001 0001", "01 01 01 01")])) as device:
        assert (await device.probe()).values == {"fan": 1}


async def test_simulated_relays_act_on_the_chamber():
    clock = VirtualClock(0)
    async with Bench(clock) as bench:
        relays = await on_bench(bench, parse_instrument("relays", {**DEVICE, **RELAYS}, "relays"))
        connection = Connection(relays, Wiring())
        driver = await connection.open(clock)
        await clock.sleep(60)
        assert bench.chamber.particles().sum() == 0
        await driver.write("atomiser", 1)
        await clock.sleep(60)
        assert bench.chamber.particles().sum() > 100
        assert bench.chamber.switch("relays.atomiser") == 1
        bench.servers["relays"].power_cycle()
        assert bench.chamber.switch("relays.atomiser") == 0
        await connection.close()
