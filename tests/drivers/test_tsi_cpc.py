import pytest

from daq import Flag, Identity, ProtocolError
from daq.testing import check_driver, scripted

RALL = b"3.15E+01,0000,39.0,14.0,40.0,33.0,98.8,54.9,0.054,31,FULL (2475)\r"


def pairs(*exchanges):
    return [tuple(part.encode() + b"\r" for part in one.split(">")) for one in exchanges]


@pytest.mark.parametrize("driver", ["tsi-3022", "tsi-3010", "tsi-377x"])
def test_conformance(driver):
    check_driver({"driver": driver, "address": "COM3"})


@pytest.mark.parametrize(
    ("text", "value"), [("6.34E4", 63400), ("2.27e3", 2270), (" .015 ", 0.015)]
)
async def test_3022(text, value):
    script = pairs(">ERROR", "I>CAL 2019", "R4>5.01", f"RD>{text}", "R5>READY", "R4>5.01")
    script += pairs("R0>FULL", "R1>10.0", "R2>35.0", "R3>36.0")
    async with scripted({"driver": "tsi-3022"}, script) as cpc:
        assert await cpc.identify() == Identity("TSI 3022")
        sample = await cpc.read()
    assert sample.values == {
        "concentration": value,
        "flow": pytest.approx(0.3006),
        "condenser_temperature": 10,
        "saturator_temperature": 35,
        "optics_temperature": 36,
    }
    assert sample.channel_flags == {"concentration": 0}


async def test_3022_health_becomes_warnings():
    script = pairs("RD>12.3", "R5>NOTREADY", "R4>3.9", "R0>NOTFULL", "R1>10", "R2>35", "R3>ERROR")
    async with scripted({"driver": "tsi-3022"}, script) as cpc:
        sample = await cpc.read()
    assert (
        sample.channel_flags["concentration"] == Flag.NOT_READY | Flag.FLOW_FAULT | Flag.LIQUID_LOW
    )
    assert sample.values["optics_temperature"] is None


async def test_3010_retries_a_stray_error_and_survives_an_unknown_command():
    script = pairs("RD>ERROR", "RD>2e4", *["R5>ERROR"] * 4, "R0>FULL", "R1>18", "R2>35", "RV>LOVAC")
    async with scripted({"driver": "tsi-3010"}, script) as cpc:
        sample = await cpc.read()
    assert sample.values["concentration"] == 2e4
    expected = Flag.HEALTH_UNKNOWN | Flag.FLOW_FAULT | Flag.OUT_OF_RANGE
    assert sample.channel_flags["concentration"] == expected


@pytest.mark.parametrize(
    ("driver", "script"),
    [
        ("tsi-3022", ["I>ERROR"]),
        ("tsi-3010", [*["RV>ERROR"] * 4, "R4>5.00"]),
        ("tsi-3010", ["RV>Model 3775 Ver 2.3.1 S/N 70514396"]),
        ("tsi-377x", ["RMN>ERROR", "SSTART,0>ERROR"]),
        ("tsi-377x", ["RMN>3775", f"RSN>7,{'258,' * 10}{'51.6,' * 10}0.0,0.0,0", "SSTART,0>OK"]),
    ],
)
async def test_another_model_is_refused_and_a_streaming_one_stopped(driver, script):
    async with scripted({"driver": driver}, pairs(">ERROR", *script)) as cpc:
        with pytest.raises(ProtocolError):
            await cpc.identify()


@pytest.mark.parametrize(
    ("reply", "flags"),
    [
        (RALL, 0),
        (RALL.replace(b"FULL (2475)", b"2475"), 0),
        (RALL.replace(b"FULL (2475)", b"NOTFULL"), Flag.LIQUID_LOW),
        (
            RALL.replace(b"0000", b"00A2"),
            Flag.TEMPERATURE_FAULT | Flag.LASER_FAULT | Flag.OUT_OF_RANGE,
        ),
        (RALL.replace(b"0000", b"50"), Flag.FLOW_FAULT | Flag.LIQUID_LOW),
    ],
)
async def test_377x(reply, flags):
    script = [
        *pairs(">ERROR", "RMN>3775", "RSN>70514396", "RFV>2.3.1", "SSTART,0>OK", "RSF>300"),
        (b"RALL\r", reply),
    ]
    async with scripted({"driver": "tsi-377x"}, script) as cpc:
        assert await cpc.identify() == Identity("TSI 3775", "70514396", "2.3.1")
        await cpc.setup()
        sample = await cpc.read()
    assert list(sample.values.values())[:9] == [31.5, 39, 14, 40, 33, 98.8, 54.9, 0.054, 31]
    assert sample.values["condenser_temperature"] == 14
    assert sample.channel_flags == {"concentration": flags}


async def test_377x_counts_with_the_faults_of_every_second():
    script = pairs("SSTART,0>OK", "RSF>1000", "RD>1.20E+04", "RIE>80", "RD>6.00E+03", "RIE>0000")
    async with scripted({"driver": "tsi-377x"}, script) as cpc:
        await cpc.setup()
        assert await cpc.count(2) == (pytest.approx(300_000), 2, Flag.OUT_OF_RANGE)


@pytest.mark.parametrize("reply", [RALL[9:], b"nan" + RALL[8:], b"-" + RALL, b"OK\r"])
async def test_377x_refuses_what_is_not_a_whole_reading(reply):
    async with scripted({"driver": "tsi-377x"}, [(b"RALL\r", reply)]) as cpc:
        with pytest.raises(ProtocolError):
            await cpc.read()
