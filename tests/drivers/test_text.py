import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq import Flag, Identity, InputError, ProtocolError, RefusedError, VirtualClock
from daq.core import tasks
from daq.rig.instruments import parse_instrument
from daq.testing import check_driver, scripted
from daq_simulators.bench import Bench
from daq_simulators.text import GenericText

PLAIN = tomllib.loads(r"""
driver = "text"
address = "COM3"
query = "R"
pattern = 'P=(?P<pressure>\S+) hPa(?: T=(?P<temperature>\S+) F)? (?P<state>[A-Z]+)'
example = "P=1013.2 hPa T=73.4 F OK"
[channels]
pressure = { units = "kPa", scale = 0.1, minimum = 50 }
temperature = { units = "degC", scale = 0.5555555556, offset = -17.777777778 }
state = { text = true, healthy = "OK" }
""")
FULL = PLAIN | tomllib.loads(r"""
terminator = "\r"
reply_terminator = ";"
refusal = "ERR.*"
identity = { query = "ID", pattern = '(?P<model>P7) #(?P<serial_number>\d+)', example = "P7 #12" }
setup = [{ command = "ECHO OFF" }, { command = "UNIT HPA", pattern = "OK" }]
[outputs.flow_l_min]
command = "F={value:+06.1f}"
pattern = "OK"
scale = 0.001
read_back = { query = "F?", pattern = 'F (?P<value>\d{4}\.\d\d)', example = "F 0000.00" }
[outputs.pump]
command = "PUMP {value}"
switch = ["OFF", "ON"]
read_back = { query = "PUMP?", pattern = 'PUMP (?P<value>\w+)', example = "PUMP OFF" }
[settings]
flow_l_min = { minimum = 0, maximum = 2, initial = 0.25, safe = 0 }
pump = { initial = true, safe = false }
""")
PUMP = FULL["outputs"]["pump"]
REPLY = b"P=1013.2 hPa T=73.4 F OK\r\n"


@pytest.mark.parametrize("table", [PLAIN, FULL], ids=["one query", "everything"])
def test_conformance(table):
    check_driver(table)


async def test_three_reads_are_thrown_away_and_the_next_is_scaled():
    stale = (b"R\r\n", b"P=900.0 hPa T=0.0 F OK\r\n")
    async with scripted(PLAIN, [stale, stale, stale, (b"R\r\n", REPLY)]) as device:
        await device.identify()
        sample = await device.read()
    assert sample.values == pytest.approx({"pressure": 101.32, "temperature": 23, "state": "OK"})
    assert not sample.flags and not sample.channel_flags


async def test_faults_become_flags():
    async with scripted(PLAIN, [(b"R\r\n", b"P=-999 hPa LEAK\r\n")]) as device:
        sample = await device.read()
    assert "temperature" not in sample.values
    assert sample.flags == Flag.VENDOR_STATUS
    assert sample.channel_flags == {"pressure": Flag.INVALID | Flag.OUT_OF_RANGE}


@pytest.mark.parametrize(
    "reply", [b"xP=1013.2 hPa OK", b"P=1013.2 hPa OK 7", b"P=nan hPa OK", b"P=10\xa73.2 hPa OK"]
)
async def test_the_whole_reply_must_match_and_a_number_must_be_one(reply):
    async with scripted(PLAIN, [(b"R\r\n", reply + b"\r\n")]) as device:
        with pytest.raises(ProtocolError):
            await device.read()


async def test_identity_set_up_and_settings():
    script = [
        (b"ID\r", b"P7 #4711;"),
        *[(b"R\r", b"P=14.7 psi OK;")] * 3,
        (b"ECHO OFF\r", b""),
        (b"UNIT HPA\r", b"OK;"),
        (b"F=+050.0\r", b"OK;"),
        (b"F?\r", b"F 0050.00;"),
        (b"PUMP ON\r", b""),
        (b"PUMP?\r", b"PUMP ON;"),
        (b"F=+000.0\r", b"ERR 3;"),
        (b"PUMP?\r", b"PUMP AUTO;"),
        (b"ID\r", b"P8 #4711;"),
    ]
    async with scripted(FULL, script) as device:
        assert await device.identify() == Identity("P7", "4711")
        await device.setup()
        await device.write("flow_l_min", 0.05)
        assert await device.read_back("flow_l_min") == pytest.approx(0.05)
        await device.write("pump", 1.0)
        assert await device.read_back("pump") == 1
        with pytest.raises(RefusedError, match="ERR 3"):
            await device.write("flow_l_min", -1e-9)
        with pytest.raises(ProtocolError, match="AUTO"):
            await device.read_back("pump")
        with pytest.raises(ProtocolError, match="P8"):
            await device.identify()
    assert [s.tolerance for s in device.settings[:1]] == pytest.approx([0.00005])


@given(st.integers(-(10**9), 10**9), st.sampled_from(["", ".5", ".000001"]))
def test_a_plain_value_has_no_exponent_and_no_spare_zeros(whole, fraction):
    number = f"{whole}{fraction}"
    output = {"command": '{"v":{value}}', "read_back": {"query": "?", "pattern": "(?P<value>.+)"}}

    async def send():
        script = [(b'{"v":%s}\r\n' % number.encode(), b"")]
        async with scripted({**PLAIN, "outputs": {"v": output}}, script) as device:
            await device.write("v", float(number))

    tasks.run(send())


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"example": "P=1013.2 hPa OK!"}, "does not match the whole pattern"),
        ({"example": "P=1013,2 hPa OK"}, "not a number"),
        ({"pattern": "(?P<pressure>"}, "pattern: this is not a regular expression"),
        ({"channels": {**PLAIN["channels"], "rh": {"units": "%"}}}, "no group"),
        ({"channels": {"pressure": {"units": "kPa"}}}, "group temperature is not among"),
        ({"channels": {"pressure": {}}}, "pressure: give its units"),
        ({"channels": {"pressure": {"units": "kPa", "scale": 0}}}, "cannot be 0"),
        ({"channels": {"state": {"text": True, "scale": 2}}}, "text has no scale"),
        ({"query": "R\r"}, "without its terminator"),
        ({"query": "Δ"}, "one byte"),
        ({"terminator": ""}, "terminator"),
        ({"setup": [{"command": "X", "example": "OK"}]}, "needs a pattern"),
        ({"outputs": {"pump": {**PUMP, "command": "PUMP"}}}, "needs one {value}"),
        ({"outputs": {"pump": {**PUMP, "command": "PUMP {value:d}"}}}, "needs one {value}"),
        ({"outputs": {"pump": {**PUMP, "scale": 2}}}, "a switch has"),
        ({"outputs": {"pump": {**PUMP, "switch": ["0", "1"]}}}, "one of them in the example"),
        ({"outputs": {"pump": {**PUMP, "read_back": {"query": "?", "pattern": "."}}}}, "a group"),
    ],
)
def test_bad_tables(keys, problem):
    with pytest.raises(InputError, match=problem):
        parse_instrument("gauge", PLAIN | keys, "gauge")


def test_the_simulator_makes_no_reply_up():
    table = {key: value for key, value in PLAIN.items() if key != "example"}
    with pytest.raises(InputError, match=r"instruments\.gauge\.example"):
        GenericText("gauge", Bench(VirtualClock(0)).chamber, table)
