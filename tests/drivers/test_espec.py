import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq import Flag, Identity, InputError, ProtocolError, RefusedError, VirtualClock
from daq.core import tasks
from daq.rig.instruments import check_addresses, parse_instrument
from daq.testing import check_driver, scripted
from daq_simulators.bench import Bench
from daq_simulators.espec import Espec

TABLE = {"driver": "espec"}
MON = (b"MON?\r\n", b"24.1,100,CONSTANT,0\r\n")
TEMP = (b"TEMP?\r\n", b"26.4,0.0,140.0,-50.0\r\n")
HUMI = (b"HUMI?\r\n", b"25, 85, 100, 0\r\n")


def test_conformance():
    settings = {
        "temperature_c": {"minimum": 10, "maximum": 60, "initial": 23, "safe": 23},
        "humidity_percent": {"minimum": 20, "maximum": 90, "initial": 45, "safe": 30},
        "running": {"initial": True, "safe": False},
    }
    check_driver({**TABLE, "address": "COM3", "unit": 3, "settings": settings})


async def test_a_reading():
    async with scripted(TABLE, [MON, TEMP, HUMI]) as chamber:
        sample = await chamber.read()
    assert sample.values == {
        "temperature": 24.1,
        "temperature_set_point": 0.0,
        "humidity": 100,
        "humidity_set_point": 85,
        "mode": "CONSTANT",
        "alarms": 0,
        "alarm_codes": "",
    }
    assert not sample.flags and not sample.channel_flags


@pytest.mark.parametrize("reply", [b"-12.5,,STANDBY,0\r\n", b"-12.5, STANDBY, 0\r\n"])
async def test_a_chamber_without_humidity(reply):
    script = [(b"MON?\r\n", reply), (b"ROM?\r\n", b"NA:CMD_ERR\r\n"), (b"MON?\r\n", reply), TEMP]
    async with scripted(TABLE, script) as chamber:
        assert await chamber.identify() == Identity("ESPEC")
        sample = await chamber.read()
    assert sample.values["temperature"] == -12.5
    assert set(sample.values) == {channel.name for channel in chamber.channels}
    assert [setting.name for setting in chamber.settings] == ["temperature_c", "running"]


@pytest.mark.parametrize("codes", ["2,1,7", "NA:CMD_ERR"])
async def test_an_alarm_is_a_warning_whether_or_not_its_code_is_given(codes):
    script = [
        (b"MON?\r\n", b"24.1,60,STANDBY,2\r\n"),
        TEMP,
        (b"HUMI?\r\n", b"60,OFF,100,0\r\n"),
        (b"ALARM?\r\n", codes.encode() + b"\r\n"),
    ]
    async with scripted(TABLE, script) as chamber:
        sample = await chamber.read()
    unsure = Flag.INSTRUMENT_FAULT | Flag.HEALTH_UNKNOWN
    assert sample.channel_flags == dict.fromkeys(["temperature", "humidity"], unsure)
    assert (sample.values["alarms"], sample.values["alarm_codes"]) == (2, codes)
    assert math.isnan(sample.values["humidity_set_point"])


@pytest.mark.parametrize(
    ("setting", "asked"),
    [("temperature_c", TEMP), ("humidity_percent", HUMI), ("running", (b"MODE?\r\n", b"OFF\r\n"))],
)
async def test_no_reply_passes_for_another(setting, asked):
    others = {MON[1], TEMP[1], HUMI[1], b"OFF\r\n", b"OK:TEMP,S25\r\n", b"NA:CMD ERR\r\n"}
    for reply in (others | {b"26.4,230,140.0,-50.0\r\n"}) - {asked[1]}:
        async with scripted(TABLE, [(asked[0], reply)]) as chamber:
            with pytest.raises(ProtocolError):
                await chamber.read_back(setting)


async def test_settings_have_the_address_and_are_paced():
    script = [
        (b"1,TEMP?\r", b"26.4,0.0,140.0,-50.0\r"),
        (b"1,TEMP,S23.0\r", b"OK:1,TEMP,S23.0\r"),
        (b"1,HUMI?\r", b"25,OFF,100,0\r"),
        (b"1,HUMI,S85\r", b"OK:1,HUMI,S85\r"),
        (b"1,MODE,CONSTANT\r", b"OK:1,MODE,CONSTANT\r"),
        (b"1,MODE,STANDBY\r", b"NA:PROTECT ON\r"),
    ]
    table = {**TABLE, "unit": 1, "terminator": "\r", "setting_pause": "1s"}
    async with scripted(table, script, start=0) as chamber:
        await chamber.write("temperature_c", 23)
        await chamber.write("humidity_percent", 85)
        await chamber.write("running", 1)
        with pytest.raises(RefusedError, match="PROTECT ON"):
            await chamber.write("running", 0)
    assert chamber.clock.now() == 2 * 300_000 + 3 * 1_000_000


async def test_a_set_point_beyond_the_alarm_limits_is_not_sent():
    async with scripted(TABLE, [TEMP]) as chamber:
        with pytest.raises(RefusedError, match=r"-50\.0 to 140\.0"):
            await chamber.write("temperature_c", 141)


async def test_a_stored_program_counts_as_neither_running_nor_stopped():
    async with scripted(TABLE, [(b"MODE?\r\n", b"RUN\r\n")]) as chamber:
        assert await chamber.read_back("running") not in (0, 1)


@given(st.integers(0, len(TEMP[1]) - 3), st.sampled_from(b"\0\xa7?x"))
def test_noise_anywhere_in_a_reply_is_noticed(index, byte):
    async def attempt():
        reply = TEMP[1][:index] + bytes([byte]) + TEMP[1][index + 1 :]
        async with scripted(TABLE, [(TEMP[0], reply)]) as chamber:
            await chamber.read_back("temperature_c")

    with pytest.raises(ProtocolError):
        tasks.run(attempt())


def test_two_chambers_cannot_share_a_line():
    tables = {f"c{unit}": {**TABLE, "address": "COM3", "unit": unit} for unit in (1, 2)}
    with pytest.raises(InputError, match="also the address"):
        check_addresses([parse_instrument(name, t, name) for name, t in tables.items()], "lab")


async def test_the_simulated_climate_follows_only_while_it_runs():
    clock = VirtualClock(0)
    chamber = Bench(clock).chamber
    device = Espec("oven", chamber, {"humidity": False})
    assert device.respond(b"TEMP, S40.0") == b"OK:TEMP, S40.0\r\n"
    assert device.respond(b"HUMI,S85").startswith(b"NA:")
    await clock.sleep(600)
    assert chamber.temperature() == 23
    device.respond(b"MODE,CONSTANT")
    await clock.sleep(600)
    assert chamber.temperature() == pytest.approx(40 - 17 / math.e)
    assert device.respond(b"MON?").endswith(b",,CONSTANT,0\r\n")
    assert chamber.humidity() == 45
