"""Real AIM exports, against the figures that AIM itself printed in them."""

import numpy as np
import pytest

import daq
from daq.runtime.runs.importing.importer import import_files

# Scans, bins, the first time, and the first scan's total and geometric mean.
FILES = {
    "soas_3080_raw_counts_column.txt": (18, 107, "2013-06-18T14:09:25", 196.599, 102.783),
    "chamber_decay_aim11.0_row.csv": (195, 216, "2023-09-25T14:59:08", 1242.98, 54.848),
    "minichamber_3080_column.txt": (97, 107, "2017-06-12T10:44:45", 2258.96, 95.5456),
    "aaar_3080_row_number.txt": (378, 107, "2017-09-21T19:38:56", 16024.3, 108.805),
    "run20160727_column_dw_number.txt": (122, 101, "2016-07-27T10:55:47", 148.974, 100.671),
    "run20160727_column_dwdlogdp_number.txt": (122, 101, "2016-07-27T10:55:47", 148.974, 100.671),
    "run20160727_column_dwdlogdp_volume.txt": (122, 101, "2016-07-27T10:55:47", 2.3254e8, 174.631),
    "aim10.2_3082_row.txt": (20, 95, "2017-07-27T10:33:14", 52.37677, 19.915),
    "aim11.4_3082_row_tab.txt": (6, 231, "2023-02-10T15:13:02", 12361.7, 32.519),
    "aim10.1_3082_row_dw_dayfirst.txt": (243, 96, "2018-02-27T10:17:02", 228.4636, 178.21),
    "aim10.3_3082_row_tab.TXT": (6, 95, "2024-05-27T13:56:31", 2059.336, 67.399),
}


def imported(samples, name, folder):
    path = samples / "tsi_smps" / name
    import_files([path], folder / name, None, None, {"timezone": "UTC"}, lambda *_: None)
    return daq.open_run(folder / name)


@pytest.mark.parametrize("name", FILES)
def test_every_scan_agrees_with_aim(samples, tmp_path, name):
    count, bins, first, total, mean = FILES[name]
    run = imported(samples, name, tmp_path)
    scans, ours = run["smps"], run["smps_concentration"]
    assert scans.dndlogdp.shape == (count, bins)
    assert scans.time.values[0] == np.datetime64(first)
    assert (scans.vendor_total[0], scans.vendor_geometric_mean[0]) == (total, mean)
    assert set(ours.number_flags.values) <= {0, daq.Flag.VENDOR_STATUS}
    if "volume" in name:
        np.testing.assert_allclose(ours.volume * 1e9, scans.vendor_total, rtol=0.005)
        return
    np.testing.assert_allclose(ours.number, scans.vendor_total, rtol=0.005)
    some = scans.vendor_total.values > 0
    for key in ("geometric_mean", "gsd"):
        np.testing.assert_allclose(ours[key][some], scans[f"vendor_{key}"][some], rtol=0.01)


def test_three_exports_of_the_same_scans_agree(samples, tmp_path):
    first, *others = (imported(samples, n, tmp_path)["smps"] for n in FILES if "20160727" in n)
    for other in others:
        np.testing.assert_allclose(other.dndlogdp, first.dndlogdp, rtol=1e-4)


def test_raw_counts_are_kept(samples, tmp_path):
    raw = imported(samples, "soas_3080_raw_counts_column.txt", tmp_path)["smps_raw"]
    assert raw.counts.shape == (18, 1440)
    assert raw.counts[:4, 0].values.tolist() == [0, 3, 233, 1888]
