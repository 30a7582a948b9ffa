"""Real files of the other instruments, against the figures that are written in them."""

from datetime import UTC

import numpy as np
import pytest

from daq import Flag
from daq.core.times import iso
from daq.formats.registry import read_file
from daq.formats.rules import Rules

# Readings, the first time, a channel and its first value.
FILES = {
    "tsi_ops3330/instrument_TEST_007.csv": (1072, "2023-10-23T13:31:34", "counts", 187),
    "tsi_ops3330/instrument_short.csv": (29, "2023-10-31T13:37:52", "counts", 533),
    "tsi_ops3330/instrument_high_conc.csv": (115, "2023-10-31T11:01:08", "counts", 5276),
    "tsi_ops3330/aim_export_dw.txt": (164, "2018-02-02T07:42:07", "vendor_total", 47.5972),
    "tsi_cpc/3007_aim_column.txt": (6245, "2023-08-14T11:28:26", "concentration", 16157),
    "tsi_cpc/3007_aim_row.txt": (384, "2023-08-14T11:14:29", "concentration", 1468),
    "tsi_cpc/3775_aim_row_conc_count.txt": (3349, "2023-02-22T16:23:12", "concentration", 0),
    "thermo_iseries/42iTL_iport.dat": (44, "2015-10-30T11:07:00", "nox", 6.63806),
    # Its 45 labelled long records have 38 different times.
    "thermo_iseries/49i_clink_replies.txt": (38, "2021-07-28T14:38:00", "o3", 0.367),
    "nox_hourly/marylebone_2003.csv": (8760, "2003-01-01T00:00:00", "no2", 23),
    "keysight_benchlink/made_up_34972A.csv": (3, "2024-06-14T09:15:02.250000", "wall", 24.871),
}


def records_of(path):
    (records,) = read_file(path, Rules(UTC)).records
    return records


@pytest.mark.parametrize("name", FILES)
def test_the_first_record(samples, name):
    count, first, channel, value = FILES[name]
    records = records_of(samples / name)
    assert (len(records.time), iso(records.time[0])) == (count, f"{first}Z")
    assert records.values[channel].flat[0] == value


def per_bin(records):
    bounds = np.array(records.stream.axis("diameter").bounds)
    return records.values["dndlogdp"] * np.log10(bounds[:, 1] / bounds[:, 0])


def test_ops_concentrations(samples):
    own = records_of(samples / "tsi_ops3330/instrument_high_conc.csv")
    assert own.values["counts"][0].sum() == 10088
    assert per_bin(own)[0].sum() == pytest.approx(10088 / (16.667 * (60 - 0.066656)), rel=1e-4)
    aim = records_of(samples / "tsi_ops3330/aim_export_dw.txt")
    np.testing.assert_allclose(per_bin(aim).sum(axis=1), aim.values["vendor_total"], rtol=1e-4)
    assert set(aim.flags["dndlogdp"]) == {Flag.VENDOR_STATUS}


@pytest.mark.parametrize(
    ("name", "mean"), [("3007_aim_column.txt", 9782.65), ("3775_aim_row_conc_count.txt", 5725.08)]
)
def test_cpc_means_agree_with_aim(samples, name, mean):
    cpc = records_of(samples / "tsi_cpc" / name)
    first = cpc.values["concentration"][cpc.values["sample_number"] == 1]
    assert first.mean() == pytest.approx(mean, rel=1e-5)
    assert not cpc.flags["concentration"].any()
