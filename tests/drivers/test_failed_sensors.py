"""A failed sensor never reads as a valid value, and never hides who the instrument is."""

import pytest

from daq import Flag, Identity, InputError, ProtocolError
from daq.rig.instruments import parse_instrument
from daq.testing import scripted
from support.modbus import Registers, holds, over_rtu

FAILED = Flag.INVALID | Flag.INSTRUMENT_FAULT
OPEN = Flag.INVALID | Flag.SENSOR_OPEN
BEYOND = Flag.INVALID | Flag.OUT_OF_RANGE
UNKNOWN, WARNING = Flag.HEALTH_UNKNOWN, Flag.INSTRUMENT_FAULT

F4 = {100: 231, 200: 0, 300: 600, 606: 1, 901: 1}
# 25 and 23.125 °C, low word first. Alarm 1 is switched off, as it is shipped.
F4T = {6730: 15, 2782: 0, 2783: 0x41C8, 2810: 0, 2811: 0x41C8, 1330: 62, 1356: 61, 90: 138}
F4T |= {2820: 0, 2821: 0x41B9, 27586: 0, 27587: 0x41B9}
MODULE = {"temperature_register": 27586}
KT4 = {"driver": "panasonic-kt4", "register_map": "kt4", "decimals": 1}
TENTHS = {"address": 0, "type": "int16", "scale": 0.1, "units": "degC"}


@pytest.mark.parametrize(
    ("keys", "words", "flags"),
    [
        ({}, {101: 0}, 0),
        ({}, {101: 3}, FAILED),
        ({}, {}, UNKNOWN),
        ({"temperature_error_register": 109}, {101: 0, 109: 1}, FAILED),
        ({"check_input_errors": False}, {101: 3}, UNKNOWN),
    ],
)
async def test_f4(keys, words, flags):
    sample = await Registers({"driver": "watlow-f4", **keys}, F4 | words).poll()
    assert (sample.values["temperature"], sample.channel_flags["temperature"]) == (23.1, flags)


async def test_an_error_of_the_f4_s_second_input_spares_the_first():
    words = F4 | {101: 0, 104: 45, 105: 1, 319: 50, 616: 0}
    sample = await Registers({"driver": "watlow-f4", "humidity": True}, words).poll()
    assert (sample.channel_flags["temperature"], sample.channel_flags["humidity"]) == (0, FAILED)


@pytest.mark.parametrize(
    ("keys", "words", "flags"),
    [
        ({}, {27588: 61}, UNKNOWN),
        ({"temperature_error_register": 27588}, {27588: 61}, 0),
        ({"temperature_error_register": 27588}, {27588: 7}, FAILED),
        (MODULE, {27588: 61}, 0),
        (MODULE, {27588: 65}, OPEN),
        (MODULE, {27588: 127}, FAILED),
        (MODULE, {27588: 0}, UNKNOWN),
        (MODULE, {}, UNKNOWN),
        (MODULE, {27588: 61, 90: 32}, FAILED),
        (MODULE, {27588: 61, 1356: 37}, WARNING),
        (MODULE, {27588: 61, 11250: 28}, WARNING),
        (MODULE | {"alarms": [1]}, {27588: 61}, UNKNOWN),
        (MODULE | {"alarms": [1]}, {27588: 61, 1330: 76}, 0),
        (MODULE | {"limits": [5]}, {27588: 61}, UNKNOWN),
        (MODULE | {"limits": [1]}, {27588: 61, 11288: 246}, WARNING),
        ({}, {11490: 61, 11504: 32, 11528: 61}, FAILED | UNKNOWN),
        ({}, {11250: 61, 11288: 65}, FAILED | UNKNOWN),
        ({}, {11250: 0, 11264: 0, 11288: 0, 11348: 246}, UNKNOWN),
        ({"limits": []}, {11250: 28}, UNKNOWN),
    ],
)
async def test_f4t(keys, words, flags):
    sample = await Registers({"driver": "watlow-f4t", **keys}, F4T | words).poll()
    assert (sample.values["temperature"], sample.channel_flags["temperature"]) == (23.125, flags)


async def test_an_error_register_that_has_proved_itself_is_believed():
    unit = Registers({"driver": "watlow-f4t", **MODULE}, F4T | {27588: 61})
    await unit.poll()
    unit.words[27588] = 9999
    assert (await unit.poll()).channel_flags["temperature"] == FAILED


@pytest.mark.parametrize(
    ("table", "words", "register"),
    [
        ({"driver": "watlow-f4"}, F4, 100),
        ({"driver": "watlow-f4t"}, F4T | {2783: 0}, 2820),
        (KT4, {1: 600, 0x44: 1}, 0x80),
        (
            {
                "driver": "modbus",
                "registers": {
                    "temperature": TENTHS,
                    "temperature_set_point": {**TENTHS, "address": 1, "writable": True},
                },
            },
            {1: 600},
            0,
        ),
    ],
)
async def test_exception_4_voids_one_value_and_the_rest_goes_on(table, words, register):
    unit = Registers(table, words)
    unit.failed = {register}
    sample = await unit.poll()
    assert "temperature" not in sample.values and sample.channel_flags["temperature"] == FAILED
    assert sample.values["temperature_set_point"] in (25, 60)


@pytest.mark.parametrize(
    ("keys", "flags"),
    [
        ({}, UNKNOWN),
        ({"sensor_range_c": [-199.9, 400]}, UNKNOWN | BEYOND),
        ({"status_register": 0x010D}, BEYOND),
    ],
)
async def test_a_kt4r_over_scale(keys, flags):
    words = {1: 600, 2: 1, 0x0100: 4000, 0x010D: 0x0100}
    sample = await Registers({**KT4, "register_map": "kt4r", **keys}, words).poll()
    assert sample.channel_flags["temperature"] == flags


@pytest.mark.parametrize(
    ("status", "exchange", "flags"),
    [
        ({"mask": 0x0300}, holds(5, "80FF"), None),
        ({"mask": 0x0300}, holds(5, "0200"), FAILED),
        ({"healthy": [61, 88]}, holds(5, "0058"), None),
        ({"healthy": 61}, holds(5, "0000"), FAILED),
        ({"table": "input"}, ("01 04 0005 0001", "01 84 04"), FAILED),
        ({"table": "coil"}, ("01 01 0005 0001", "01 01 01 01"), FAILED),
        ({"table": "discrete", "healthy": 1}, ("01 02 0005 0001", "01 02 01 01"), None),
        ({"table": "discrete", "healthy": 1}, ("01 02 0005 0001", "01 02 01 00"), FAILED),
    ],
)
async def test_a_modbus_status_voids_a_value(status, exchange, flags):
    table = {"driver": "modbus", "registers": {"t": {**TENTHS, "status": {"address": 5, **status}}}}
    async with scripted(table, over_rtu([holds(0, "00E6"), exchange])) as device:
        sample = await device.read()
    assert (sample.values["t"], sample.channel_flags.get("t")) == (23, flags)


@pytest.mark.parametrize(
    ("status", "problem"),
    [
        ({"mask": 0x0300, "healthy": 1}, "never be 1"),
        ({"table": "coil", "healthy": 2}, "never be 2"),
        ({"table": "coil", "healthy": [0, 1]}, "always"),
        ({"mask": 0}, "mask"),
    ],
)
def test_a_status_that_could_tell_nothing(status, problem):
    registers = {"t": {**TENTHS, "status": {"address": 5, **status}}}
    with pytest.raises(InputError, match=problem):
        parse_instrument("x", {"driver": "modbus", "address": "COM1", "registers": registers}, "x")


@pytest.mark.parametrize(
    ("keys", "word", "flags"),
    [
        ({"scale": 0.01}, 0x7FFF, BEYOND),
        ({}, 0xD8F1, BEYOND),
        ({}, 25000, BEYOND),
        ({"maximum": 3000}, 25000, None),
        ({"units": "Pa"}, 0x7FFF, None),
    ],
)
async def test_an_impossible_modbus_temperature(keys, word, flags):
    unit = Registers({"driver": "modbus", "registers": {"t": TENTHS | keys}}, {0: word})
    assert (await unit.poll()).channel_flags.get("t") == flags


async def test_a_modbus_device_without_the_address_is_still_not_identified():
    with pytest.raises(ProtocolError, match="no such address"):
        await Registers({"driver": "modbus", "registers": {"t": TENTHS}}, {}).driver().identify()


PLATE = {
    "driver": "text",
    "query": "T?",
    "pattern": r"T=(?P<t>\S+)(?: (?P<state>\w+))?",
    "channels": {"t": {"units": "degC", "fault": "OPEN"}, "state": {"text": True, "fault": r"E\d"}},
}


@pytest.mark.parametrize(
    ("reply", "flags"),
    [
        (b"T=23.0", None),
        (b"T=23.0 OK", None),
        (b"T=OPEN", FAILED),
        (b"T=23.0 E1", FAILED),
        (b"T=-999", BEYOND),
        (b"T=+9.9E+37", BEYOND),
    ],
)
async def test_text(reply, flags):
    async with scripted(PLATE, [(b"T?\r\n", reply + b"\r\n")]) as plate:
        assert (await plate.read()).channel_flags.get("t") == flags


@pytest.mark.parametrize("replies", [[b"ERROR 7\r\n"] * 3, [b""]])
async def test_a_text_device_tells_its_identity_without_a_reading(replies):
    identity = {"query": "ID?", "pattern": r"(?P<model>HP1) (?P<serial_number>\d+)"}
    script = [(b"ID?\r\n", b"HP1 42\r\n"), *((b"T?\r\n", reply) for reply in replies)]
    async with scripted({**PLATE, "identity": identity}, script) as plate:
        assert await plate.identify() == Identity("HP1", "42")


@pytest.mark.parametrize(
    ("keys", "shown", "codes", "flags"),
    [
        ({}, b"24.1", b"1,3", WARNING | UNKNOWN),
        ({}, b"215.0", b"1,3", WARNING | UNKNOWN | BEYOND),
        ({"sensor_alarms": [1]}, b"215.0", b"1,3", WARNING),
        ({"sensor_alarms": [3]}, b"24.1", b"2,7,3", FAILED),
        ({"sensor_alarms": [3]}, b"24.1", b"NA:CMD_ERR", WARNING | UNKNOWN),
        ({}, b"-999.9", None, BEYOND),
        ({}, b"----.-", None, FAILED),
    ],
)
async def test_espec(keys, shown, codes, flags):
    script = [
        (b"MON?\r\n", b"%s,60,STANDBY,%d\r\n" % (shown, bool(codes))),
        (b"TEMP?\r\n", shown + b",23.0,140.0,-50.0\r\n"),
        (b"HUMI?\r\n", b"60,OFF,100,0\r\n"),
        *([(b"ALARM?\r\n", codes + b"\r\n")] if codes else []),
    ]
    async with scripted({"driver": "espec", **keys}, script) as chamber:
        assert (await chamber.read()).channel_flags == {"temperature": flags, "humidity": flags}


async def test_an_espec_that_cannot_measure_is_identified():
    script = [
        (b"MON?\r\n", b"NA:DATA NOT READY\r\n"),
        (b"MODE?\r\n", b"STANDBY\r\n"),
        (b"HUMI?\r\n", b"NA:CONT NOT READY-1\r\n"),
        (b"ROM?\r\n", b"P300 1.00\r\n"),
    ]
    async with scripted({"driver": "espec"}, script) as chamber:
        assert await chamber.identify() == Identity("ESPEC", firmware="P300 1.00")
    assert [setting.name for setting in chamber.settings] == ["temperature_c", "running"]


@pytest.mark.parametrize(
    ("code", "void"),
    [
        (b"TOV", {"temperature", "mass_flow"}),
        (b"POV", {"pressure", "mass_flow"}),
        (b"ADC", {"pressure", "temperature", "mass_flow"}),
        (b"MOV", set()),
    ],
)
async def test_alicat(code, void):
    table = {"driver": "alicat", "columns": ["pressure PSIA", "temperature C", "mass_flow SLPM"]}
    async with scripted(table, [(b"A\r", b"A +014.62 +021.89 +000.00 N2 %s\r" % code)]) as meter:
        flags = (await meter.read()).channel_flags
    assert {name for name, mask in flags.items() if mask & Flag.INVALID} == void
