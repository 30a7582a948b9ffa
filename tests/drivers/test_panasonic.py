import asyncio
import math

import pytest

from daq import Flag, InputError, ProtocolError, RefusedError, VirtualClock
from daq.bus.feed import Feed
from daq.bus.messages import unseal
from daq.bus.outbox import Outbox, waiting_messages
from daq.rig.instruments import check_addresses, parse_instrument
from daq.runtime.polling.simulation import on_bench
from daq.testing import check_driver, scripted
from daq_simulators.bench import Bench
from support.bench import start_polling
from support.modbus import holds, over_rtu

KT4 = {"driver": "panasonic-kt4", "address": "COM5", "register_map": "kt4", "decimals": 1}
RTU = {**KT4, "protocol": "rtu"}
K_IN_TENTHS = holds(0x44, "0001")
HELLO = [holds(0x80, "00E6"), K_IN_TENTHS]


def heating_to(celsius):
    return {"temperature_c": {"minimum": 0, "maximum": 80, "initial": celsius, "safe": 0}}


@pytest.mark.parametrize("protocol", ["rtu", "ascii"])
def test_conformance(protocol):
    check_driver({**KT4, "protocol": protocol, "unit": 7, "settings": heating_to(23)})


async def test_the_frames_of_the_manual():
    read, reply, write, read_value = map(
        bytes.fromhex,
        ("010300010001D5CA", "0103020258B8DE", "010600010258D890", "01030100000185F6"),
    )
    table = {**RTU, "register_map": "kt4r", "degrees": "C", "check_input_type": False}
    script = [(read_value, reply), (write, write), (read_value, reply), (read, reply)]
    async with scripted(table, script) as kt4:
        await kt4.identify()
        await kt4.write("temperature_c", 60)
        sample = await kt4.read()
    assert sample.values == {"temperature": 60, "temperature_set_point": 60}
    assert sample.channel_flags == {"temperature": Flag.HEALTH_UNKNOWN}


@pytest.mark.parametrize(
    ("status", "flags"),
    [
        ("8001", 0),
        ("0100", Flag.INVALID | Flag.OUT_OF_RANGE),
        ("0200", Flag.INVALID | Flag.OUT_OF_RANGE),
        ("0040", Flag.INSTRUMENT_FAULT),
        ("0004", Flag.VENDOR_STATUS),
        ("4001", Flag.VENDOR_STATUS),
    ],
)
async def test_status_bits(status, flags):
    poll = [holds(0x80, "FF9C"), holds(0x85, status), holds(1, "0258"), K_IN_TENTHS]
    async with scripted(RTU, over_rtu([*HELLO, *poll])) as kt4:
        await kt4.identify()
        sample = await kt4.read()
    assert (sample.values["temperature"], sample.values["status_bits"]) == (-10, int(status, 16))
    assert sample.channel_flags == {"temperature": flags}


async def test_no_set_point_is_confirmed_under_manual_control():
    manual = ("01 03 0085 0001", "01 03 02 4001")
    script = [*HELLO, manual, K_IN_TENTHS, ("01 06 0001 0000",) * 2, manual]
    async with scripted(RTU, over_rtu(script)) as kt4:
        await kt4.identify()
        assert math.isnan(await kt4.read_back("temperature_c"))
        with pytest.raises(RefusedError, match="manual control"):
            await kt4.write("temperature_c", 0)


async def test_a_fahrenheit_input_type_is_converted():
    in_f = holds(0x44, "000F")
    script = [HELLO[0], in_f, in_f, ("01 06 0001 008C",) * 2]
    script += [holds(0x85, "0000"), holds(0x85, "0000"), holds(1, "00D4")]
    async with scripted({**RTU, "decimals": 0}, over_rtu(script)) as kt4:
        await kt4.identify()
        await kt4.write("temperature_c", 60)
        assert await kt4.read_back("temperature_c") == pytest.approx(100)


@pytest.mark.parametrize(
    ("keys", "input_type", "advice"),
    [
        ({}, "0000", "decimals = 0"),
        ({"degrees": "C"}, "0010", 'degrees = "F"'),
        ({}, "001E", "State degrees"),
        ({}, None, "State degrees"),
    ],
)
async def test_a_scale_in_doubt_is_an_error(keys, input_type, advice):
    async with scripted({**RTU, **keys}, over_rtu([HELLO[0], holds(0x44, input_type)])) as kt4:
        with pytest.raises(ProtocolError, match=advice):
            await kt4.identify()


async def test_an_input_type_changed_at_the_keypad_is_noticed():
    def poll(value):
        return [holds(0x80, value), holds(0x85, "0000"), holds(1, "0000")]

    script = [*HELLO, *poll("00E6"), K_IN_TENTHS, *poll("00E7"), *poll("0017"), holds(0x44, "0000")]
    async with scripted(RTU, over_rtu(script)) as kt4:
        await kt4.identify()
        await kt4.read()
        await kt4.read()
        with pytest.raises(ProtocolError, match="changed at the keypad"):
            await kt4.read()


@pytest.mark.parametrize("other", ["ascii", "tcp"])
def test_protocols_cannot_share_a_line(other):
    tables = [RTU, {**KT4, "protocol": other, "unit": 2, "framing": "8E1"}]
    with pytest.raises(InputError, match="another protocol"):
        check_addresses([parse_instrument("wafer", table, "wafer") for table in tables], "lab")


@pytest.mark.parametrize("protocol", ["rtu", "ascii"])
async def test_nine_go_on_while_one_of_ten_is_dead(tmp_path, protocol, no_leaked_tasks):
    line = {**KT4, "protocol": protocol, "timeout": "0.25s", "interval": "60s"}
    instruments = [
        parse_instrument(f"wafer{n}", {**line, "unit": n, "settings": heating_to(15 + 5 * n)}, "")
        for n in range(1, 11)
    ]
    check_addresses(instruments, "lab")
    clock = VirtualClock(0)
    feed = Feed(Outbox(tmp_path / "outbox"), clock)
    async with Bench(clock) as bench, asyncio.TaskGroup() as group:
        moved = [await on_bench(bench, instrument) for instrument in instruments]
        assert len({instrument.address for instrument in moved}) == 1
        polling = start_polling(moved, feed, clock, group)

        async def experiment():
            await clock.sleep(119)
            bench.devices["wafer4"].dead = True
            await clock.sleep(2)
            bench.devices["wafer4"].dead = False
            await clock.sleep(600)
            for task in polling:
                task.cancel()

        clock.spawn(group, experiment())
    await feed.commit()
    await feed.close()
    streams = {}
    for message in waiting_messages(tmp_path / "outbox"):
        if batch := unseal(message.payload).batch:
            streams.setdefault(batch.stream, []).extend(batch.readings())

    for n in range(1, 11):
        readings = streams[f"wafer{n}"]
        assert ([r.time / 1e6 for r in readings] == list(range(0, 721, 60))) == (n != 4)
        assert {r.values["temperature_set_point"] for r in readings[1:]} == {15 + 5 * n}
        # The first is set below the air's 23 °C, and cannot cool.
        assert readings[-1].values["temperature"] == pytest.approx(max(23, 15 + 5 * n), abs=0.3)
        assert bench.devices[f"wafer{n}"].set_point == 0
    gaps = [event.values["text"] for event in streams["events"] if event.values["kind"] == "gap"]
    assert len(gaps) == 1 and "unit 4" in gaps[0]
