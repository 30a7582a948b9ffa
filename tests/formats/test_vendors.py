"""What each vendor's reader makes of a small file, against sums done by hand."""

import math

import numpy as np
import pytest

from daq import Flag, InputError
from daq.core.times import iso
from support import vendors

WARNING = Flag.VENDOR_STATUS


def clock(records):
    return [iso(time)[8:-1] for time in records.time]


def test_ops_counts_are_corrected_for_dead_time(read):
    (ops,) = read(vendors.OPS).records
    # 1 L in a minute; in the second, only 54 s of it count. The bins are 1 and 0.5 decades wide.
    np.testing.assert_allclose(ops.values["dndlogdp"], [[1, 1], [10, 1], [0, 0]], rtol=1e-4)
    assert clock(ops) == ["25T23:59:00", "26T00:00:00", "26T00:01:00"]
    assert ops.values["oversize_counts"].tolist() == [7, 0, 0]
    assert ops.flags["dndlogdp"].tolist() == [0, WARNING, 0]
    assert ops.values["status"][1] == "Errors: Flow Error"


def test_an_impossible_dead_time_voids_the_sample(read):
    imported = read(vendors.OPS.replace("6.000000", "61.00000"))
    assert imported.records[0].flags["dndlogdp"][1] & Flag.INVALID
    assert "line 18" in imported.notes[0]


def test_aim_ops_per_bin_and_per_decade(read):
    (ops,) = read(vendors.AIM_OPS).records
    np.testing.assert_allclose(ops.values["dndlogdp"], [[10.5, 4.5], [21, 9]], rtol=1e-4)
    assert ops.stream.axis("diameter").bounds == ((300, 3000), (3000, 9487))
    assert ops.flags["dndlogdp"].tolist() == [0, WARNING]
    per_decade = vendors.AIM_OPS.replace("Concentration (dW)", "dW/dlogDp").replace("2.25", "4.5")
    (ops,) = read(per_decade).records
    assert ops.values["dndlogdp"][0].tolist() == [10.5, 4.5]
    assert ops.flags["dndlogdp"].tolist() == [0, WARNING | Flag.INCONSISTENT]


def test_cpc_samples_as_a_column_and_as_rows(read):
    (cpc,) = read(vendors.CPC_COLUMN).records
    assert clock(cpc) == ["25T23:59:58", "25T23:59:59", "26T00:00:00"]
    assert cpc.values["concentration"].tolist() == [1000.5, 2000.5, 3000.5]
    (cpc,) = read(vendors.CPC_ROW).records
    assert clock(cpc) == ["25T23:59:56", "25T23:59:58", "26T00:00:00"]
    assert cpc.values["concentration"].tolist() == [10.25, 20.25, 30.5]
    assert cpc.values["counts"].tolist() == [102, 202, 305]
    assert cpc.flags["concentration"].tolist() == [0, 0, WARNING]


def test_cpc_samples_side_by_side(read):
    (cpc,) = read(
        "Model,3007\nSample #,1,,2,\nStart Date,03/25/24,,03/26/24,\n"
        "Start Time,10:00:00,,11:00:00,\nAveraging Interval (secs),1,,1,\nMean,15,,30,\n"
        "Time,Concentration (#/cm³),Time,Concentration (#/cm³),\n"
        "10:00:01,10,11:00:01,30,\n10:00:02,20,,,\n"
    ).records
    assert clock(cpc) == ["25T10:00:01", "25T10:00:02", "26T11:00:01"]
    assert cpc.values["concentration"].tolist() == [10, 20, 30]


def test_cpc_values_that_miss_their_mean_are_flagged(read):
    imported = read(vendors.CPC_COLUMN.replace("00:00:00,3000.5,\n", ""))
    assert set(imported.records[0].flags["concentration"]) == {Flag.INCONSISTENT}
    assert "AIM's is 2000.5" in imported.notes[0]


@pytest.mark.parametrize("text", [vendors.IPORT, vendors.LREC], ids=["iport", "lrec"])
def test_thermo_records(read, text):
    (nox,) = read(text, date_order="dmy", units={"": "ppb"}).records
    assert clock(nox) == ["25T23:59:00", "26T00:00:00", "26T00:01:00"]
    assert nox.values["no2"].tolist() == [5.25, 8, 5.75]
    assert [nox.stream.channel(name).units for name in ("no2", "pres")] == ["ppb", "mmHg"]
    assert (nox.flags["no"] & ~int(Flag.HEALTH_UNKNOWN)).tolist() == [0, WARNING, 0]
    assert clock(read(text, stamps="end").records[0])[0] == "25T23:58:00"


def test_c_series_records_have_units_but_no_year(read):
    text = "".join(
        f"{stamp} no 0561E+0 ppb no2 1200E-2 ppb nox 5730E-1 ppb flags 00000000 int temp 31.5\n"
        for stamp in ("23:00 12-31", "00:00 01-01")
    )
    with pytest.raises(InputError, match="--year"):
        read(text)
    (nox,) = read(text, year=2009).records
    assert [iso(t) for t in nox.time] == ["2009-12-31T23:00:00Z", "2010-01-01T00:00:00Z"]
    assert (nox.values["no2"][0], nox.stream.channel("no2").units) == (12, "ppb")
    assert nox.values["int_temp"][0] == 31.5
    saved = read(";; 42C.dat Sat Jan 02 09:00:00 2010\n" + text).records[0]
    assert saved.time.tolist() == nox.time.tolist()


def test_bare_records_need_their_layout(read):
    text = "lr00\n00:08 07-28-21  D800500 1.5 4.5*\n"
    with pytest.raises(InputError, match=r"line 2.*no labels"):
        read(text)
    (nox,) = read(text + "lrec layout %s %s %lx %f %f\nt D L f f\nflags no nox *\n").records
    assert (nox.values["no2"][0], nox.values["status"][0]) == (3, "0D800500")


def test_benchlink_alarms_and_open_thermocouples(read):
    (scans,) = read(vendors.BENCHLINK.encode("utf-16")).records
    assert clock(scans)[:2] == ["25T23:59:50.250000", "26T00:00:00.250000"]
    assert scans.values["ch101"].tolist() == [25.112, 25.118, 25.109]
    assert scans.flags["ch101"].tolist() == [0, WARNING, 0]
    assert math.isnan(scans.values["wall"][1])
    assert scans.flags["wall"].tolist() == [0, Flag.INVALID | Flag.SENSOR_OPEN, 0]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("ops", "Bin 2 Cut Point (um),3.000\n", "", "'Bin 2 Cut Point' is missing"),
        ("ops", "9000,450,0,6.0", "6.0", "line 18: this sample is out of place"),
        ("ops", "Deadtime (s)", "Other", "expected Bin 1, Bin 2 and so on, and Deadtime"),
        ("ops", "Elapsed Time [s]", "Seconds", "'Bin 1 Cut Point' in its header"),
        ("aim_ops", "Weight,Number", "Weight,Mass", "Export again with Number"),
        ("aim_ops", "UB,3,", "UB,2,", "rows LB and UB"),
        ("cpc_column", "23:59:59", "13:59:59", "line 15: '13:59:59' does not follow"),
        ("cpc_column", "#/cm³", "#/L", "is not in #/cm³"),
        ("cpc_row", "[4.0] Conc", "[6.0] Conc", "line 4: a column of 'Conc .* is missing"),
        ("iport", "    -0.25", "", "line 8: 3 values under 4"),
        ("iport", "00:00  03", "0000  03", "line 8: .* does not begin with a time"),
        ("lrec", "7750E-3", "77S0E-3", "line 3: '77S0E-3' is not"),
        ("benchlink", "25.118", "25.1.8", r"line 11: 101 \(C\): '25.1.8' is not a number"),
    ],
)
def test_bad_files_get_the_place_and_the_cause(read, name, old, new, message):
    with pytest.raises(InputError, match=f"scans.txt.*{message}"):
        read(vendors.FILES[name].replace(old, new))
