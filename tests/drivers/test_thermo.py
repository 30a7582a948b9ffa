import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq import Flag, Identity, ProtocolError, RefusedError
from daq.rig.instruments import parse_instrument
from daq.testing import check_driver, scripted
from daq.testing.script import START
from daq.testing.trial import trial
from daq_drivers.thermo_clink import take_frame, unwrap
from daq_drivers.thermo_records import parse_record, parse_records
from support.wired import Wired

TABLE = {"driver": "thermo-42i"}
BRIEF = {**TABLE, "diagnostics": False}
CLEAN = {"source_number_cm3": 0.0}  # a chamber without particles is quick to simulate
CALIBRATION, PURGE = Flag.INVALID | Flag.CALIBRATION, Flag.INVALID | Flag.PURGE
MINUTE = 60_000_000


def said(command, answer):
    return b"\xaa%s\r" % command, b"%s %s\r" % (command, answer)


def poll(no=b"5057E-1 ppb", no2=b"0090E+0 ppb", nox=b"5.957E+02 ppb*"):
    gases = [said(b"no", no), said(b"no2", no2), said(b"nox", nox)]
    return [*gases, said(b"gas mode", b"sample"), said(b"flags", b"0D800500*")]


def test_conformance():
    off = {"initial": False, "safe": False}
    check_driver({**TABLE, "address": "COM3", "settings": {"zero": off, "span": off}})


@pytest.mark.parametrize(
    ("frame", "text"),
    [
        (b"set format 01 ok\nsum 0570\r", "set format 01 ok"),
        (b"flags 0D800500*\nsum 03f8\r", "flags 0D800500"),
        (b"\xffset format 01 ok\x80sum 0570\x80\r", "set format 01 ok"),
    ],
)
def test_checksums(frame, text):
    assert unwrap(take_frame(bytearray(frame)), needs_sum=True) == text


@given(st.integers(0, 23), st.integers(1, 255))
def test_any_changed_byte_is_noticed(index, change):
    frame = bytearray(b"flags 0D800500*\nsum 03f8")
    frame[index] ^= change
    if frame not in (b"flags 0D800500*\nsum 03F8", b"flags 0D800500*\x80sum 03f8"):
        with pytest.raises(ProtocolError, match="checksum"):
            unwrap(bytes(frame), needs_sum=True)


def test_a_real_recording(samples):
    recording = (samples / "thermo_iseries" / "49i_clink_replies.txt").read_bytes()
    recording = re.sub(rb"lr00\n.*\n", b"", recording)  # asked for without a checksum
    buffer = bytearray(re.sub(rb"(sum [0-9a-f]{4})\n", rb"\1\r", recording))
    replies = [unwrap(frame, needs_sum=True) for frame in iter(lambda: take_frame(buffer), None)]
    assert len(replies) == recording.count(b"\nsum ") > 100
    listings = [reply.partition("\n") for reply in replies]
    records = [
        r
        for echo, _, text in listings
        if echo in ("lrec", "lrec 100 5")
        for r in parse_records(text)
    ]
    assert len(records) == 45
    assert (records[0].status, records[0].values["o3"]) == ("0D800500", 0.367)


def test_the_record_in_the_manual():
    record = parse_record(
        "12:31 02-22-03 flags 54089100 no -8413E-1 nox -8485E-1 lono -6471E-1 lonox -6527E-1 "
        "pres 130.9 pmtt 53.2 intt 80.0 rctt 80.0 convt 61 smplf 0.500 ozonf 0.000 pmtv -115"
    )
    assert record.stamp == 1_045_917_060_000_000
    assert (record.values["no"], record.values["nox"], len(record.values)) == (-841.3, -848.5, 12)


@pytest.mark.parametrize(
    "line",
    [
        "00:08 07-28-21  D800500 0.162 124060.000 94871.000 30.782 53.754 68.363",
        "10:15 10-28 o3 0561E+0 ppb flags 00000000",
        "12:31 22-02-03 flags 0 no 1",
        "12:31 02-22-03 flags 0 no nan",
        "12:31 02-22-03 flags 0 no",
    ],
)
def test_other_records_are_refused(line):
    with pytest.raises(ProtocolError):
        parse_record(line)


async def test_a_poll_with_diagnostics_that_are_partly_refused():
    script = [
        said(b"nox", b"5057E-1 ppb"),
        said(b"program no", b"iSeries 42iLS 01.00.01.074"),
        said(b"conv set temp", b"625 deg C"),
        *poll(no2=b"9.000E-2 ppm"),
        said(b"flow", b"0.500 l/m"),
        said(b"ozonator flow", b"0.050 l/m"),
        said(b"pres", b"760.0 mm Hg, actual 753.4"),
        said(b"react temp", b"bad cmd*"),
        said(b"conv temp", b"325 deg C"),
        said(b"internal temp", b" 032.3 deg C"),
        said(b"pmt temp", b"26.6 deg F"),
        said(b"pmt voltage", b"can't, wrong settings*"),
        said(b"ozonator", b"on"),
        said(b"pmt status", b"bad cmd"),
    ]
    async with scripted(TABLE, script) as analyser:
        assert await analyser.identify() == Identity("Thermo 42iLS", "", "01.00.01.074")
        (sample,) = await analyser.probe()
    assert sample.values == {
        "no": 505.7,
        "no2": 90.0,
        "nox": 595.7,
        "mode": "sample",
        "status": "0D800500",
        "flow": 0.5,
        "ozone_flow": 0.05,
        "cell_pressure": pytest.approx(100.445, abs=1e-3),
        "converter_temperature": 325,
        "internal_temperature": 32.3,
    }
    assert sample.channel_flags["no"] == Flag.HEALTH_UNKNOWN
    assert sample.channel_flags["no2"] == Flag.HEALTH_UNKNOWN | Flag.TEMPERATURE_FAULT


async def test_mass_units_need_their_temperature():
    script = poll(b"1.247E+2 \xb5g/m3", b"1.912E-1 mg/m3", b"3.159E+2 ug/m3")
    async with scripted(BRIEF, script[:3]) as analyser:
        with pytest.raises(ProtocolError, match="reference_temperature_c"):
            await analyser.read()
    async with scripted({**BRIEF, "reference_temperature_c": 20}, script) as analyser:
        (sample,) = await analyser.read()
    found = [sample.values[gas] for gas in ("no", "no2", "nox")]
    assert found == pytest.approx([100, 100, 200], rel=1e-3)


@pytest.mark.parametrize("reply", [b"nox 12.0 ppb", b"no 12.0", b"no bkg 0.0 ppb", b"no bad cmd"])
async def test_other_replies_are_not_a_concentration(reply):
    async with scripted({**BRIEF, "unit": 1}, [(b"\x81no\r", reply + b"\r")]) as analyser:
        with pytest.raises(ProtocolError):
            await analyser.read()


async def test_an_ozone_analyser_is_not_taken_for_one():
    async with scripted(TABLE, [said(b"nox", b"bad cmd*")]) as analyser:
        with pytest.raises(ProtocolError, match="Is it a 42i"):
            await analyser.identify()


async def test_a_42c_is_paced_and_keeps_its_record_format():
    script = [
        said(b"nox", b"5057E-1 ppb"),
        said(b"program no", b"bad cmd"),
        said(b"format", b"00"),
        said(b"mode", b"local"),
        said(b"set mode remote", b"ok"),
        said(b"set format 01", b"ok\x80sum 0570"),
        said(b"no", b"5057E-1 ppb"),
    ]
    async with scripted(BRIEF, script) as analyser:
        assert (await analyser.identify()).model == "Thermo 42C"
        await analyser.setup()
        with pytest.raises(ProtocolError, match="no checksum"):
            await analyser.read()
        assert analyser.clock.now() - START == 6 * 300_000


async def test_a_refused_mode_and_a_switch_that_is_off_already():
    script = [
        said(b"mode", b"service"),
        said(b"set span", b"can't, mode is service*"),
        said(b"gas mode", b"span"),
    ]
    async with scripted(TABLE, script) as analyser:
        with pytest.raises(RefusedError, match="service"):
            await analyser.write("span", 1)
        await analyser.write("zero", 0)


@pytest.mark.parametrize("driver", ["thermo-42i", "teledyne-200"])
async def test_calibration_gas_never_passes_for_a_sample(driver):
    rig = Wired({"driver": driver, "settling_time": "100s"}, **CLEAN)
    rig.device.gas_unit = "ppm"

    async def reading(after):
        sample = (await rig.poll(after))[-1]
        assert sample.channel_flags["no"] == sample.channel_flags["nox"]
        return sample.values["mode"], sample.channel_flags["no"], sample.values["no"]

    await rig.connect()
    assert await reading(0) == ("sample", 0, pytest.approx(12 * 1.02 + 0.4, abs=0.5))
    await rig.driver.write("zero", 1)
    assert (await reading(99))[:2] == ("zero", CALIBRATION | PURGE)
    assert await reading(1) == ("zero", CALIBRATION, pytest.approx(0.4, abs=0.35))
    await rig.driver.write("span", 1)
    assert await reading(120) == ("span", CALIBRATION, pytest.approx(408.4, abs=0.5))
    await rig.driver.write("span", 0)
    await rig.connect()  # a reconnection does not cut the settling time short
    assert await reading(12) == ("sample", PURGE, pytest.approx(155, abs=5))
    await rig.connect(restart=True)  # nor does a restart go without a warning
    assert (await reading(12))[:2] == ("sample", Flag.PURGE)
    assert (await reading(120))[:2] == ("sample", 0)
    rig.device.mode = "zero"  # at the panel
    assert (await reading(30))[:2] == ("zero", CALIBRATION | PURGE)


async def test_an_ozonator_that_is_off_voids_the_readings():
    rig = Wired(TABLE, **CLEAN)
    await rig.connect()
    rig.device.ozonator = False
    assert (await rig.poll())[0].channel_flags["nox"] == Flag.INVALID | Flag.NOT_READY


async def after_an_outage(minutes, table=TABLE, **device):
    """Five minutes of polls, and then an outage. Records end 43 s after each minute."""
    rig = Wired(table, **CLEAN)
    vars(rig.device).update(device)
    await rig.connect()
    for pause in (0, *[60] * 5):
        await rig.poll(pause)
    await rig.clock.sleep(minutes * 60)
    return rig


def stored(rig):
    return [sample for sample in rig.samples if sample.duration]


def starts(first, count):
    return [START + 43_000_000 + minute * MINUTE for minute in range(first, first + count)]


@pytest.mark.parametrize("newest_record", [0, 1])
@pytest.mark.parametrize("minutes", [2, 9, 11, 30])
async def test_stored_records_fill_an_outage(newest_record, minutes):
    rig = await after_an_outage(minutes, newest_record=newest_record, clock_offset_s=3600 + 137)
    await rig.connect(restart=True)
    *records, live = await rig.poll()
    assert [record.time for record in records] == starts(5, minutes - 1)
    assert (live.values["mode"], records[-1].values.get("mode")) == ("sample", None)
    assert {record.channel_flags["no2"] for record in records} == {Flag.HEALTH_UNKNOWN}
    assert records[-1].values["no2"] == pytest.approx(rig.chamber.gases().no2 * 1.02, abs=0.6)
    assert len(await rig.poll(600)) == 1  # a long interval is not a gap


async def test_a_long_outage_is_filled_in_parts_through_further_failures():
    rig = await after_an_outage(500)
    await rig.connect()
    before = len(rig.requests)
    assert 100 < len(await rig.poll()) <= 201
    assert len(rig.requests) - before < 60
    assert len(await rig.poll(30, keep=False)) > 100
    await rig.connect()
    for _ in range(3):
        await rig.poll(29)
    assert [record.time for record in stored(rig)] == starts(5, 499)


async def test_a_record_that_is_stored_while_paging_hides_none():
    rig = await after_an_outage(40)
    await rig.connect()
    respond = rig.device.respond

    def log_another(request):
        if request.endswith(b" 10"):
            rig.device.records.append(("01:00 01-01-26", rig.device.records[-1][1]))
        return respond(request)

    rig.device.respond = log_another
    await rig.poll()
    assert [record.time for record in stored(rig)] == starts(5, 39)


async def test_nothing_is_made_up_for_a_power_cut():
    rig = await after_an_outage(10)
    rig.device.catch_up()
    await rig.clock.sleep(5 * 3600)
    rig.device.power_on()
    await rig.connect()
    await rig.poll()
    assert [record.time for record in stored(rig)] == starts(5, 9)


async def test_records_of_an_outage_that_began_in_span_mode_are_invalid():
    rig = await after_an_outage(0)
    await rig.driver.write("span", 1)
    await rig.poll(30)
    await rig.clock.sleep(600)
    rig.device.catch_up()
    rig.device.power_on()
    await rig.connect()
    await rig.poll()
    assert np.median([record.values["no"] for record in stored(rig)]) > 400
    assert all(CALIBRATION in record.channel_flags["no"] for record in stored(rig))


@pytest.mark.parametrize(
    ("table", "gas_unit", "count"),
    [({"backfill": False}, "ppb", 0), ({}, "ppm", 0), ({"record_units": "ppb"}, "ppm", 9)],
)
async def test_when_records_are_left_alone(table, gas_unit, count):
    rig = await after_an_outage(10, {**TABLE, **table}, gas_unit=gas_unit)
    await rig.connect()
    assert len(await rig.poll()) == count + 1


async def test_unreadable_records_do_not_keep_live_readings_out(caplog):
    rig = await after_an_outage(10)
    for _ in range(3):
        await rig.connect()
        rig.device.labels = False
        with pytest.raises(ProtocolError, match="labels"):
            await rig.poll()
    await rig.connect()
    assert len(await rig.poll()) == 1
    assert "not filled" in caplog.text


async def test_the_polling_loop_records_the_gap_as_filled():
    instrument = parse_instrument("nox", {**TABLE, "address": "COM3", "timeout": "0.5s"}, "table")
    async with trial([instrument], CLEAN) as run:
        await run.more_readings(4)
        server = run.bench.servers["nox"]
        await server.close()
        await run.clock.sleep(600)
        await server.start(server.port)
        await run.more_readings(12)
    times = [reading.time for reading in run.readings()]
    assert times == sorted(set(times))
    assert max(np.diff(times)) < 2 * MINUTE
    (gap,) = run.events("gap")
    assert "stored records fill it" in gap["text"]
