"""`write_safe`, `learnt` and `recall`: the value goes out first, and is never a wrong number."""

import json
import math

import pytest

from daq import DaqError, Flag, NoReplyError, ProtocolError, RefusedError
from daq.testing import scripted
from support.modbus import Registers, holds, over_rtu, over_tcp
from support.wired import Wired

F4, F4T = {"driver": "watlow-f4"}, {"driver": "watlow-f4t"}
KT4 = {"driver": "panasonic-kt4", "register_map": "kt4", "decimals": 1}
RTU_KT4 = {**KT4, "protocol": "rtu"}
ALICAT = {"driver": "alicat"}
COLUMNS = ["flow CCM", "flow_set_point SCCM"]
TEXT = {
    "driver": "text",
    "query": "T?",
    "pattern": "(?P<t>.+)",
    "channels": {"t": {"units": "degC"}},
    "setup": [{"command": "*RST"}, {"command": "REMOTE", "pattern": "OK", "before_safe": True}],
    "outputs": {
        "heat": {
            "command": "HEAT {value}",
            "pattern": "OK",
            "read_back": {"query": "HEAT?", "pattern": "(?P<value>.+)"},
        }
    },
}


def echoed(request):
    return request, request


FIRST_BYTES = {
    "espec": ({"driver": "espec"}, "temperature_c", 23, [(b"TEMP,S23.0\r\n", b"OK:TEMP\r\n")]),
    "f4 event": ({**F4, "events": {"run": 1}}, "run", 0, over_rtu([echoed("01 06 07D0 0000")])),
    "f4 zero": ({**F4, "degrees": "C"}, "temperature_c", 0, over_rtu([echoed("01 06 012C 0000")])),
    "f4 learns the least": (
        {**F4, "degrees": "C", "humidity": True},
        "temperature_c",
        20,
        over_rtu([holds(606, "0001"), echoed("01 06 012C 00C8")]),
    ),
    "f4t": (
        {**F4T, "degrees": "F"},
        "temperature_c",
        25,
        over_tcp([("01 10 0ADE 0002 04 0000 429A", "01 10 0ADE 0002")]),
    ),
    "kt4": (
        {**RTU_KT4, "degrees": "C"},
        "temperature_c",
        20,
        over_rtu([echoed("01 06 0001 00C8")]),
    ),
    "kt4 learns the least": (
        RTU_KT4,
        "temperature_c",
        0,
        over_rtu([holds(0x44, "0010"), echoed("01 06 0001 0140")]),
    ),
    "modbus": (
        {"driver": "modbus", "coils": {"heat": 3}},
        "heat",
        0,
        over_rtu([echoed("01 05 0003 0000")]),
    ),
    "alicat zero": (ALICAT, "flow_l_min", 0, [(b"AS0.0000\r", b"A no frame\r")]),
    "alicat": ({**ALICAT, "columns": COLUMNS}, "flow_l_min", 0.05, [(b"AS50.0000\r", b"A\r")]),
    "text": (TEXT, "heat", 0, [(b"REMOTE\r\n", b""), (b"HEAT 0\r\n", b"OK\r\n")]),
    "3080": ({"driver": "tsi-3080"}, "voltage_v", 10, [(b"SVMP\r", b""), (b"SHV10.0\r", b"OK\r")]),
    "3082": ({"driver": "tsi-3082"}, "voltage_v", 10, [(b"WSHV 10.0\r\n", b"OK\r")]),
    "thermo": (
        {"driver": "thermo-42i"},
        "zero",
        0,
        [
            (b"\xaaset mode remote\r", b""),
            (b"\xaaset sample\r", b"set mode remote ok\rset sample ok\r"),
        ],
    ),
    "teledyne": ({"driver": "teledyne-200", "unit": 7}, "span", 0, [(b"C 7 EXIT\r\n", b"")]),
    "teledyne on": (
        {"driver": "teledyne-200"},
        "zero",
        1,
        [(b"C EXIT\r\n", b""), (b"C ZERO\r\n", b"")],
    ),
}
FOREIGN = [
    {},
    {"model": "Watlow F4", "unit": 9, "degrees": "F", "decimals": [3]},
    {"model": "Watlow F4", "unit": 1, "degrees": "K", "decimals": "1"},
    {"model": "kt4r", "unit": 1, "input_type": 1},
    {"model": "kt4", "unit": 1, "input_type": 0},
    {"model": "Alicat", "unit": "A", "columns": ["flow furlongs"], "decimals": 1},
    {"model": "Alicat", "unit": "B", "columns": COLUMNS, "decimals": 1},
]


@pytest.mark.parametrize("case", FIRST_BYTES)
async def test_with_nothing_learnt_and_only_foreign_data(case):
    table, setting, value, script = FIRST_BYTES[case]
    async with scripted(table, script) as driver:
        for learnt in FOREIGN:
            driver.recall(learnt)
        await driver.write_safe(setting, value)


@pytest.mark.parametrize("case", ["espec", "modbus", "text", "3080", "3082", "thermo", "teledyne"])
async def test_these_need_to_learn_nothing(case):
    async with scripted(FIRST_BYTES[case][0], []) as driver:
        assert driver.learnt() == {}


async def learnt_from(table, script):
    async with scripted(table, script) as driver:
        assert driver.learnt() is None
        await driver.identify()
        return json.loads(json.dumps(driver.learnt()))


async def test_an_f4_after_a_crash():
    scale = [holds(901, "0000"), holds(606, "0000")]
    learnt = await learnt_from(F4, over_rtu(scale))
    script = [echoed("01 06 012C 0049"), *scale, holds(200, "0000"), holds(300, "0049")]
    async with scripted(F4, over_rtu(script)) as f4:
        f4.recall(learnt)
        assert f4.learnt() == learnt
        assert f4.settings[0].tolerance == pytest.approx(0.5 / 1.8)
        await f4.write_safe("temperature_c", 23)
        assert await f4.read_back("temperature_c") == pytest.approx(22.78, abs=0.01)


async def test_a_kt4_after_a_crash():
    in_f = holds(0x44, "0010")
    learnt = await learnt_from(RTU_KT4, over_rtu([holds(0x80, "00E6"), in_f]))
    script = [echoed("01 06 0001 02A8"), in_f, holds(0x85, "0100"), holds(1, "02A8")]
    async with scripted(RTU_KT4, over_rtu(script)) as kt4:
        kt4.recall(learnt)
        assert kt4.learnt() == learnt
        assert kt4.settings[0].tolerance == pytest.approx(0.05 / 1.8)
        await kt4.write_safe("temperature_c", 20)
        assert await kt4.read_back("temperature_c") == pytest.approx(20)


ALICAT_TABLE = (
    b"A D00 ID_ NAME\rA D01 700 Unit ID string 1\rA D02 005 Mass Flow s decimal 7/2 012 02 SCCM\r"
    b"A D03 037 Mass Flow Setpt s decimal 7/2 012 02 SCCM\rA D04 703 Gas string 6\r"
)
FRAME = b"A +050.00 +050.00 N2\r"


async def test_an_alicat_after_a_crash():
    hello = [(b"A\r", FRAME), (b"A??D*\r", ALICAT_TABLE), (b"A??M*\r", b"?\r")]
    learnt = await learnt_from(ALICAT, hello)
    script = [(b"AS50.00\r", FRAME), (b"A\r", FRAME), (b"A\r", FRAME[:-1] + b" HLD\r")]
    async with scripted(ALICAT, script) as mfc:
        mfc.recall(learnt)
        assert mfc.settings[0].tolerance == pytest.approx(1e-5)
        await mfc.write_safe("flow_l_min", 0.05)
        assert await mfc.read_back("flow_l_min") == pytest.approx(0.05)
        assert math.isnan(await mfc.read_back("flow_l_min"))

    in_litres = b"A +0.5000 +0.5000 N2\r"
    script = [(b"A\r", in_litres), (b"A??D*\r", ALICAT_TABLE.replace(b"SCCM", b"SLPM"))]
    async with scripted(ALICAT, [*script, (b"AS0.0500\r", in_litres)]) as mfc:
        mfc.recall(learnt)
        assert await mfc.read_back("flow_l_min") == 0.5
        await mfc.write_safe("flow_l_min", 0.05)


async def test_an_alicat_is_sent_no_flow_in_a_guessed_unit():
    pressure = ALICAT_TABLE.replace(b"Setpt s decimal 7/2 012 02 SCCM", b"Setpt s decimal PSIA")
    for table in (b"?\r", pressure):
        async with scripted(ALICAT, [(b"A??D*\r", table)]) as mfc:
            with pytest.raises(DaqError):
                await mfc.write_safe("flow_l_min", 0.05)


async def test_a_unit_that_changed_unseen_is_not_confirmed_and_is_put_right():
    unit = Registers(F4, {200: 0, 300: 600, 606: 1, 901: 1})
    in_f = {"model": "Watlow F4", "unit": 1, "degrees": "F", "decimals": [1]}
    for shown in (680, 200):
        f4 = unit.driver()
        f4.recall(in_f)
        await f4.write_safe("temperature_c", 20)
        assert (unit.words[300], await f4.read_back("temperature_c")) == (shown, shown / 10)


async def test_a_resolution_that_changed_unseen_is_not_confirmed_and_is_put_right():
    unit = Registers(KT4, {1: 60, 0x44: 0, 0x85: 0})
    for shown in (200, 20):
        kt4 = unit.driver()
        kt4.recall({"model": "kt4", "unit": 1, "input_type": 1})
        await kt4.write_safe("temperature_c", 20)
        assert unit.words[1] == shown
        with pytest.raises(ProtocolError, match="decimals = 0"):
            await kt4.read_back("temperature_c")


@pytest.mark.parametrize(
    ("table", "words", "register"),
    [
        (KT4, {1: 60, 0x44: 0, 0x80: 23}, 1),
        (F4T, {6730: 15, 2782: 0x4270, 2783: 0}, 2782),
    ],
)
async def test_a_file_that_was_found_wrong_allows_only_zero(table, words, register):
    unit = Registers({**table, "degrees": "C"}, words)
    with pytest.raises(ProtocolError):
        await unit.driver().identify()
    with pytest.raises(ProtocolError):
        await unit.driver().write_safe("temperature_c", 20)
    assert unit.words == words
    await unit.driver().write_safe("temperature_c", 0)
    assert unit.words[register] == 0


async def test_an_espec_confirms_its_set_point_without_a_sensor_but_not_under_a_program():
    asked = (b"TEMP?\r\n", b"****.*,23.0,140.0,-50.0\r\n")
    script = [asked, (b"MODE?\r\n", b"STANDBY\r\n"), asked, (b"MODE?\r\n", b"RUN\r\n")]
    async with scripted({"driver": "espec"}, script) as chamber:
        assert await chamber.read_back("temperature_c") == 23
        assert math.isnan(await chamber.read_back("temperature_c"))


async def test_an_espec_s_wait_for_a_reply_counts_as_its_pause():
    script = [(b"MODE,STANDBY\r\n", b""), (b"TEMP,S23.0\r\n", b"OK:TEMP\r\n")]
    async with scripted({"driver": "espec"}, script) as chamber:
        query = chamber.link.query

        async def slow_query(*arguments):
            await chamber.clock.sleep(1)
            return await query(*arguments)

        chamber.link.query, began = slow_query, chamber.clock.monotonic()
        with pytest.raises(NoReplyError):
            await chamber.write_safe("running", 0)
        await chamber.write_safe("temperature_c", 23)
        assert chamber.clock.monotonic() - began == 2_000_000


@pytest.mark.parametrize("driver", ["thermo-42i", "teledyne-200"])
async def test_zero_off_spares_a_span_check_only_while_that_is_confirmed(driver):
    rig = Wired({"driver": driver})
    analyser = await rig.connect()
    await analyser.write("span", 1)
    for _ in range(2):
        assert await analyser.read_back("zero") == 0
        await analyser.write_safe("zero", 0)
        assert rig.device.mode == "span"
    await analyser.write_safe("zero", 0)
    assert rig.device.mode == "sample"
    assert Flag.INVALID | Flag.PURGE in (await rig.poll())[-1].channel_flags["no"]


@pytest.mark.parametrize("driver", ["thermo-42i", "teledyne-200"])
async def test_gas_that_may_linger_from_an_unseen_mode_is_flagged(driver):
    rig = Wired({"driver": driver})
    rig.device.mode = "zero"
    await (await rig.connect()).write_safe("zero", 0)
    assert Flag.PURGE in (await rig.poll())[-1].channel_flags["no"]
    assert not (await rig.poll(121))[-1].channel_flags["no"]


async def test_a_thermo_in_service_mode_refuses():
    rig = Wired({"driver": "thermo-42i"})
    analyser = await rig.connect()
    rig.device.control = "service"
    with pytest.raises(RefusedError, match="service"):
        await analyser.write_safe("zero", 0)
