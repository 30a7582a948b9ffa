import asyncio
import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq import Flag, Identity, InputError, ProtocolError, RefusedError, VirtualClock
from daq.bus.feed import Feed
from daq.bus.messages import unseal
from daq.bus.outbox import Outbox, waiting_messages
from daq.rig.instruments import check_addresses, parse_instrument
from daq.runtime.polling.simulation import on_bench
from daq.testing import check_driver, scripted
from daq_drivers.alicat_frame import Layout, columns_from_options
from daq_simulators.alicat import Alicat
from daq_simulators.bench import Bench
from support.bench import start_polling

TABLE = {"driver": "alicat"}
COLUMNS = ["pressure PSIA", "temperature C", "flow CCM", "mass_flow SCCM", "flow_set_point SCCM"]
FRAME = b"A +014.62 +021.89 +000.00 +000.00 +078.95     N2\r"
NEW = b"""A D00 ID_ NAME______________________ TYPE_______ WIDTH NOTES___________________
A D01 700 Unit ID                    string          1
A D02 002 Abs Press                  s decimal     7/2 010 02 PSIA
A D03 003 Flow Temp                  s decimal     7/2 002 02 `C
A D04 004 Volu Flow                  s decimal     7/2 012 02 CCM
A D05 005 Mass Flow                  s decimal     7/2 012 02 SCCM
A D06 037 Mass Flow Setpt            s decimal     7/2 012 02 SCCM
A D07 703 Gas                        string          6
A D08 701 *Error                     string          3 ADC
A D09 702 *Status                    string          3 OPL

""".replace(b"\n", b"\r")
OLD = b"""A  D00 NAME_______ TYPE_____ MinVal_  MaxVal_  UNITS__
A  D01 Unit ID     char         A         Z         na
A  D02 Pressure    signed    +000.00  +160.00     PSIA
A  D03 Temperature signed    -010.00  +050.00        C
A  D04 Volumetric  signed    +0000.0  +0500.0      CCM
A  D05 Mass        signed    +0000.0  +0500.0     SCCM
A  D06 SetPoint    signed    +0000.0  +0500.0     SCCM
A  D07 Gas         string        Air       D2       na
A  D08 Error       string         na      ADC       na
""".replace(b"\n", b"\r")
ABOUT = {4: "Model Number MC-500SCCM-D", 5: "Serial Number 521641", 9: "Software Revision 10v20.0"}


@contextlib.asynccontextmanager
async def connected(*script, frame=FRAME, layout=NEW, about=b"?\r", **keys):
    start = [(b"A\r", frame), *([] if keys else [(b"A??D*\r", layout)]), (b"A??M*\r", about)]
    async with scripted({**TABLE, **keys}, [*start, *script]) as controller:
        controller.identity = await controller.identify()
        yield controller


def limits(initial, maximum=10):
    return {"flow_l_min": {"minimum": 0, "maximum": maximum, "initial": initial, "safe": 0}}


def test_conformance():
    check_driver({**TABLE, "address": "COM3", "unit": "C", "settings": limits(2)})


async def test_a_recorded_controller():
    about = "".join(f"A  M{i:02} {ABOUT.get(i, 'ALICAT')}\r" for i in range(10)).encode()
    async with connected((b"A\r", FRAME), about=about) as controller:
        sample = await controller.read()
    assert controller.identity == Identity("Alicat MC-500SCCM-D", "521641", "10v20.0")
    assert controller.attributes["controlled"] == "mass_flow"
    assert sample.values == {
        "pressure": pytest.approx(100.801, abs=1e-3),
        "temperature": 21.89,
        "flow": 0,
        "mass_flow": 0,
        "flow_set_point": pytest.approx(0.07895),
        "gas": "N2",
        "status": "",
    }


@pytest.mark.parametrize("about", [b"", b"?\r", FRAME])
async def test_old_firmware(about):
    frame = b"A +014.52 +021.50 +0000.1 +0000.2 0116.3      N2\r"
    async with connected((b"A\r", b"\0" + frame), frame=frame, layout=OLD, about=about) as old:
        values = (await old.read()).values
    assert old.identity == Identity("Alicat")
    flows = [values[name] for name in ("flow", "mass_flow", "flow_set_point")]
    assert flows == pytest.approx([0.0001, 0.0002, 0.1163])


async def test_columns_from_the_table_with_a_totaliser_and_fahrenheit():
    frame = b"A +15.542 +24.57 +16.667 +15.444 +15.444 +81.23 22741.4 N2\r"
    columns = ["skip", "temperature F", "flow LPM", "mass_flow SLPM", "flow_set_point SLPM"]
    async with connected((b"A\r", frame), frame=frame, columns=[*columns, "skip", "skip"]) as one:
        values = (await one.read()).values
    assert "pressure" not in values
    assert values["temperature"] == pytest.approx(-4.128, abs=1e-3)
    assert (values["flow"], values["flow_set_point"]) == (16.667, 15.444)


@pytest.mark.parametrize(
    "row",
    [b"034 Abs Press Setpt s decimal 7/2 010 02 PSIA", b"009 Mass Total s decimal 7/2 0 SCCM"],
)
async def test_only_a_flow_set_point_can_be_set(row):
    layout = NEW.replace(NEW.split(b"\r")[6], b"A D06 " + row)
    async with connected((b"A\r", FRAME), layout=layout) as device:
        assert "flow_set_point" not in (await device.read()).values
    assert device.settings == []


@pytest.mark.parametrize(
    ("layout", "problem"),
    [
        (b"?\r", "`columns`"),
        (NEW[: NEW.index(b"A D06")], "ends before the gas"),
        (NEW[:-30], "broken table"),
        (NEW.replace(b"A D03", b"A D04"), "broken table"),
        (NEW.replace(b"SCCM", b"g/s"), "'g/s' cannot be converted"),
        (NEW.replace(b"PSIA", b"PSIG"), "'PSIG' cannot be converted"),
        (NEW.replace(b"Mass Flow Setpt", b"*Setpoint"), "should have 4 numbers"),
    ],
)
async def test_the_layout_is_never_guessed(layout, problem):
    async with scripted(TABLE, [(b"A\r", FRAME), (b"A??D*\r", layout)]) as controller:
        with pytest.raises(ProtocolError, match=problem):
            await controller.identify()


@pytest.mark.parametrize(
    "reply",
    [
        b"?\r",
        b"A +14.633 +022.97 -00.034 -00.034    Air\r",
        b"A +014.62 +021.89 +000.00 +000.00 +078.95 22741.4 CO2\r",
        b"A +014.62 +021.89 +0.0000 +0.0000 +0.0790     N2\r",  # other units, set at the panel
        FRAME[2:],  # streaming
    ],
)
async def test_a_frame_of_another_shape_is_refused(reply):
    async with connected((b"A\r", reply)) as controller:
        with pytest.raises(ProtocolError):
            await controller.read()


@given(st.integers(0, 38), st.sampled_from(["", "\xa7", "x"]))
def test_a_lost_or_spoilt_digit_is_noticed(index, noise):
    frame = "A +014.62 +021.89 +000.00 +000.00 +078.95 N2"
    places = [i for i, character in enumerate(frame[:-3]) if character in "0123456789."]
    place = places[index % len(places)]
    with pytest.raises(ProtocolError):
        Layout(columns_from_options(COLUMNS), frame).read(
            frame[:place] + noise + frame[place + 1 :]
        )


async def test_another_unit_is_skipped_and_status_codes_become_flags():
    other = b"B +014.62 +022.95 +000.00 +000.00 +000.00     N2\r"
    script = [(b"A\r", other + FRAME[:-1] + b" MOV HLD LCK\r"), (b"A\r", FRAME[:-1] + b" P2O\r")]
    async with connected(*script) as controller:
        held, unknown = await controller.read(), await controller.read()
    assert (held.values["temperature"], held.values["status"]) == (21.89, "MOV HLD LCK")
    assert held.channel_flags == {
        "flow": Flag.FLOW_FAULT,
        "mass_flow": Flag.FLOW_FAULT | Flag.OUT_OF_RANGE,
    }
    assert unknown.channel_flags["flow"] == Flag.VENDOR_STATUS


async def test_a_set_point_is_sent_in_the_device_s_units():
    taken = FRAME.replace(b"078.95", b"015.44")
    script = [(b"A\r", FRAME), (b"AS15.44\r", taken), (b"A\r", taken), (b"AS0.00\r", b"?\r")]
    async with connected(*script) as controller:
        await controller.write("flow_l_min", 0.01544)
        with pytest.raises(RefusedError):
            await controller.write("flow_l_min", 0)
    assert controller.settings[0].tolerance == pytest.approx(1e-5)


async def test_a_clamped_set_point_is_taken_back():
    clamped = FRAME.replace(b"078.95", b"500.00")
    script = [(b"A\r", FRAME), (b"AS2000.00\r", clamped), (b"AS78.95\r", FRAME)]
    async with connected(*script) as controller:
        with pytest.raises(RefusedError, match="full scale"):
            await controller.write("flow_l_min", 2)


@pytest.mark.parametrize(
    "keys",
    [
        {"unit": "A1"},
        {"unit": "@"},
        {"columns": []},
        {"columns": ["flow"]},
        {"columns": ["flow SLPM"]},
        {"columns": ["flow LPM", "flow CCM"]},
        {"columns": ["flw LPM"]},
        {"columns": ["flow LPM"], "settings": limits(1)},
    ],
)
def test_bad_tables(keys):
    with pytest.raises(InputError, match=list(keys)[-1]):
        parse_instrument("mfc", {**TABLE, "address": "COM3", **keys}, "mfc")


def test_the_case_of_a_letter_does_not_make_another_unit():
    tables = {unit: {**TABLE, "address": "COM3", "unit": unit} for unit in "bB"}
    with pytest.raises(InputError, match="same unit"):
        check_addresses([parse_instrument(name, t, name) for name, t in tables.items()], "lab")


async def test_three_on_one_line_keep_their_own_values_through_a_late_reply(tmp_path):
    wanted = {"A": 0.25, "B": 2.0, "C": 180.0}
    clock = VirtualClock(0)
    feed = Feed(Outbox(tmp_path / "outbox"), clock)
    async with Bench(clock) as bench, asyncio.TaskGroup() as group:
        instruments = []
        for unit, flow in wanted.items():
            table = {**TABLE, "address": "COM3", "unit": unit, "timeout": "300ms"}
            table["settings"] = limits(flow, maximum=flow * 1.2)
            instruments.append(await on_bench(bench, parse_instrument(unit, table, unit)))
        assert len({instrument.address for instrument in instruments}) == 1
        polls = start_polling(instruments, feed, clock, group)

        async def experiment():
            await clock.sleep(22)
            bench.servers["A"].spoil("late")
            await clock.sleep(40)
            true = {unit: device.flow for unit, device in bench.devices.items()}
            ventilation = bench.chamber.air_change()
            for poll in polls:
                poll.cancel()
            return true, ventilation

        outcome = clock.spawn(group, experiment())
    await feed.commit()
    await feed.close()
    streams = {}
    for message in waiting_messages(tmp_path / "outbox"):
        if batch := unseal(message.payload).batch:
            streams.setdefault(batch.stream, []).extend(r.values for r in batch.readings())
    true, ventilation = outcome.result()
    for unit, flow in wanted.items():
        assert len(streams[unit]) >= 12
        assert all(row["flow"] == pytest.approx(flow, rel=0.01) for row in streams[unit][1:])
    assert ventilation == pytest.approx(sum(true.values()))  # 60 L: 1 L/min is 1 per hour
    assert [event["kind"] for event in streams["events"]].count("gap") == 1
    assert bench.chamber.air_change() == 0  # the safe state


def test_the_simulator_reports_the_flow_that_ventilates_the_chamber():
    chamber = Bench(VirtualClock(0)).chamber
    device = Alicat("mfc", chamber, {})
    assert chamber.air_change() == 0
    assert device.respond(b"BS 5") == b""
    flows = [float(device.respond(request).split()[3]) for request in (b"as 25", *[b"A"] * 5)]
    assert flows == pytest.approx([10] * 6, rel=0.01) and len(set(flows)) > 1
    assert chamber.air_change() == pytest.approx(flows[-1], rel=1e-9)
