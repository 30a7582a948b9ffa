import numpy as np
import pytest

from daq import Flag, Identity, InputError, ProtocolError, RefusedError, VirtualClock
from daq.physics import distribution
from daq.processors.context import Context
from daq.processors.defaults import default_processors
from daq.rig.instruments import parse_instrument
from daq.testing import check_driver, scripted
from daq_simulators.aerosol import DIAMETER
from daq_simulators.bench import Bench
from support.bench import polling
from support.runs import batch


def smps(classifier="tsi-3080", cpc="tsi-3022", **keys):
    return {
        "driver": "smps",
        "classifier": {"driver": classifier, "address": "COM4"},
        "cpc": {"driver": cpc, "address": "COM3"},
        "dma": "3081",
        "sheath_flow_l_min": 3.0,
        "aerosol_flow_l_min": 0.3,
        **keys,
    }


def pairs(end, *exchanges):
    return [tuple(part.encode() + end for part in one.split(">")) for one in exchanges]


def test_conformance():
    quick = {"sheath_flow_l_min": 10.0, "aerosol_flow_l_min": 1.0, "upper_nm": 300}
    check_driver(smps(steps=8, delay_time="2s", count_time="1s", **quick))


@pytest.mark.parametrize("driver", ["tsi-3080", "tsi-3082"])
def test_conformance_of_a_classifier_alone(driver):
    voltage = {"minimum": 10, "maximum": 5000, "safe": 10, "initial": 496.1}
    settings = {"voltage_v": voltage, "sheath_flow_l_min": {"minimum": 0, "maximum": 10, "safe": 0}}
    check_driver({"driver": driver, "address": "COM4", "settings": settings})


async def test_3080():
    script = pairs(b"\r", ">ERROR", "RMN>Electrostatic Classifier 3080", "SVMP>OK", "SVM>P")
    script += pairs(b"\r", "SHV80.6>OK", "SQS3.0>ERROR", "RFL>0,1,1")
    script += pairs(b"\r", "RMV>6.4,80.5,2.98,0.0,1013.2,22.5,28.0,0.3,1.2E-3,P,D,1,0,1")
    script += pairs(b"\r", "RFL>1,0,1", "RMV>ERROR")
    async with scripted({"driver": "tsi-3080"}, script) as classifier:
        assert await classifier.identify() == Identity("TSI 3080")
        await classifier.write("voltage_v", 80.6)
        with pytest.raises(RefusedError):
            await classifier.write("sheath_flow_l_min", 3)
        full, bare = await classifier.read(), await classifier.read()
    assert full.values == {
        "voltage": 80.5,
        "sheath_flow": 2.98,
        "pressure": pytest.approx(101.32),
        "temperature": 22.5,
        "status": "0,1,1",
    }
    assert (full.flags, bare.flags, bare.values) == (Flag.FLOW_FAULT, 0, {"status": "1,0,1"})


@pytest.mark.parametrize("lead", [b"", b"\r\n"])
async def test_3082(lead):
    script = pairs(
        b"\r\n", "RDMN>3082", "RDSN>30821311001", "RDBS>1.4", "RSHVPOL>1", "WSHV 100.0>OK"
    )
    script += pairs(b"\r\n", "RMHV>99.8", "RMSHFLOW>3.01", "RMSHTEMP>19.7", "RMSHAP>102.6")
    script += pairs(b"\r\n", "RMERRORS>0", "RSCONTROL>Aim")
    async with scripted({"driver": "tsi-3082"}, [(a, lead + b) for a, b in script]) as classifier:
        assert await classifier.identify() == Identity("TSI 3082", "30821311001", "1.4")
        await classifier.write("voltage_v", 100)
        sample = await classifier.read()
        with pytest.raises(ProtocolError, match="AIM controls"):
            await classifier.take_control()
    assert classifier.polarity == "positive"
    assert (list(sample.values.values()), sample.flags) == ([99.8, 3.01, 19.7, 102.6, "0"], 0)


@pytest.mark.parametrize("first", [b"2.05\r417,0\r", b"2.05,417,0\r"])
async def test_the_3022_counts_with_all_17_lines_read(first):
    script = [(b"D\r", b"99999999\r99999999,0\r" + b"0,0\r" * 15), (b"D\r", first + b"0,0\r" * 15)]
    async with scripted({"driver": "tsi-3022"}, script) as cpc:
        assert await cpc.count(2) == (417, 2.05, 0)


def test_the_steps_have_the_voltages_of_tsis_formulas():
    table = smps(lower_nm=20, upper_nm=500, steps=9)
    voltages = parse_instrument("s", table, "s").unconnected().axes[0].values
    assert voltages[::4] == pytest.approx([24.53, 496.1, 5421], abs=0.05, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"upper_nm": 1000}, "reaches from 12.7 to 8[0-9][0-9] nm"),
        ({"interval": "3min"}, "one reading takes 376 s"),
        ({"dma_length_m": 0.4}, "or else all three"),
        ({"address": "COM1"}, "belongs to classifier or cpc"),
        ({"cpc": "tsi-3080"}, "a TSI CPC as cpc"),
    ],
)
def test_a_scan_that_cannot_be_done_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        parse_instrument("s", smps(**keys), "s")


@pytest.mark.parametrize(
    ("median", "table"),
    [
        (60, smps()),
        (200, smps()),
        (200, smps("tsi-3082", "tsi-377x")),
        (
            100,
            smps(
                "tsi-3082", "tsi-3010", sheath_flow_l_min=5.0, aerosol_flow_l_min=1.0, upper_nm=520
            ),
        ),
        (25, smps(dma="3085", lower_nm=5, upper_nm=150)),
    ],
)
async def test_the_true_distribution_comes_back(median, table):
    source = {"source_median_nm": median, "source_gsd": 1.6, "source_drift_per_h": 0.0}
    source |= {"source_number_cm3": 5e4, "source_for": "1d", "pressure_kpa": 90.0}
    filling = Bench(VirtualClock(0), Bench.Options(**source)).chamber
    await filling.clock.sleep(2.5 * 3600)
    async with polling({"smps": table}, source, filling.save()) as rig:
        await rig.more_readings(5)
        true = rig.bench.chamber.particles()
    assert rig.bench.devices["smps.classifier"].voltage() == 10
    stream = rig.streams["smps_raw"]
    (inversion,) = default_processors(stream, Context())
    inversion.accept(stream)
    scans = batch(stream, rig.readings("smps_raw")[-5:]).readings()
    results = [result for scan in scans for result in inversion.process(stream.name, scan)]
    axis = inversion.output.axis("diameter")
    bounds = np.array(axis.bounds) * 1e-9
    found = np.mean([r.values["dndlogdp"] for r in results], axis=0) * distribution.log_widths(
        bounds
    )
    assert np.nansum(found) == pytest.approx(true.sum(), rel=0.05)
    mean, _ = distribution.geometric_mean_and_gsd(np.nan_to_num(found), np.array(axis.values))
    assert mean == pytest.approx(
        distribution.geometric_mean_and_gsd(true, DIAMETER * 1e9)[0], rel=0.03
    )


async def test_the_voltage_goes_down_when_the_counter_dies_in_mid_scan():
    async with polling({"smps": smps(cpc="tsi-377x")}) as rig:
        await rig.clock.sleep(300)
        classifier = rig.bench.devices["smps.classifier"]
        assert classifier.voltage() > 1000
        await rig.bench.servers["smps.cpc"].close()
        await rig.clock.sleep(30)
        assert classifier.voltage() == 10
    assert rig.readings("smps_raw") == []
