import msgspec
import numpy as np
import pytest

from daq import InputError, analyze
from daq.analysis.decay.analyze import analyze_decay
from daq.analysis.decay.result import DecayResult
from daq.analysis.opening import open_source, period_of
from daq.analysis.results import latest_result
from daq.analysis.source import Period, Source
from daq.core.options import parse_options
from daq.processors.context import Context
from daq.runtime.runs.importing.importer import import_files
from daq.storage.snapshot import Snapshot
from support.decays import FLOW, FRICTION, SHAPE, SMPS, at, bins, flows, scans, wall_per_h
from support.findings import as_from_the_command
from support.quick import daq
from support.runs import new_run, record

HOURS = np.arange(-1, 3, 0.05)
BANDS = [50.0, 100.0, 200.0, 400.0]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Steady for an hour. Then a decay, in which the air-change rate climbs from 0.5 to 0.8 /h."""
    folder = new_run(tmp_path_factory.mktemp("decay") / "run")
    since = np.maximum(HOURS, 0)
    record(folder, SMPS, scans(HOURS, bins(HOURS, 0.5 * since + 0.05 * since**2)))
    record(folder, FLOW, flows(HOURS, 0.5 + 0.1 * since))
    return folder.path


def source(run, **chamber):
    return Source(Snapshot(run), parse_options(Context, {"chamber": chamber}, ""))


def test_with_the_measured_flow(run):
    result = analyze_decay(source(run, **SHAPE, flow="mfc.flow"), bands_nm=BANDS)
    (decay,) = result.decays
    assert (decay.chosen_by, decay.air_change_basis, result.warnings) == ("search", "mfc.flow", [])
    for band in decay.bands:
        wall = wall_per_h(band.diameter_nm * 1e-9)
        assert band.wall_loss_rate_per_h == pytest.approx(wall, rel=0.06)
        assert band.total_loss_rate_per_h == pytest.approx(0.65 + wall, rel=0.03)
        depth = 1 / (4 / 0.415 + 2 / 0.45)
        assert band.deposition_velocity_m_s == pytest.approx(wall * depth / 3600, rel=0.06)
        assert band.series.fitted_cm3 == pytest.approx(band.series.measured_cm3, rel=0.03)
    assert decay.friction.velocity_m_s == pytest.approx(FRICTION, rel=0.03)
    assert msgspec.json.decode(msgspec.json.encode(result), type=DecayResult) == result


@pytest.mark.parametrize(
    ("chamber", "missing"),
    [
        ({}, ["air_change_per_h", "volume_l", "surface_m2"]),
        (SHAPE, ["air_change_per_h"]),
        ({"volume_l": 60, "air_change_per_h": 0.65}, ["surface_m2"]),
    ],
)
def test_it_names_the_keys_that_a_velocity_needs(run, chamber, missing):
    result = analyze_decay(source(run, **chamber), bands_nm=BANDS)
    assert result.missing_keys == [f"chamber.{key}" for key in missing]
    for band in result.decays[0].bands:
        assert band.total_loss_rate_per_h
        assert band.deposition_velocity_m_s is None
        assert band.reason


def test_an_air_change_rate_above_the_loss_gives_no_wall_loss(run):
    (decay,) = analyze_decay(source(run, **SHAPE, air_change_per_h=3), bands_nm=BANDS).decays
    assert {band.wall_loss_rate_per_h for band in decay.bands} == {None}
    assert "more slowly than air change" in decay.bands[0].reason
    assert decay.friction.velocity_m_s is None


def test_periods_that_are_no_decay(run):
    def of(start, end):
        return analyze_decay(source(run), Period(at(start), at(end)))

    assert "does not fall" in of(-1, 0).decays[0].reason
    assert "3 valid scans" in of(1, 1.1).decays[0].reason
    assert "0 valid scans" in of(7, 8).decays[0].reason
    assert "not one decay" in of(-1, 3).warnings[0]


def test_windows_come_before_the_search(run, monkeypatch):
    windows = [Period(at(1), at(2), "decay"), Period(at(2), at(3), "late")]
    monkeypatch.setattr(
        Source, "windows", lambda _, name=None: [w for w in windows if name in (None, w.name)]
    )
    for name in (None, "late"):
        (decay,) = analyze_decay(source(run), window=name).decays
        assert (decay.chosen_by, decay.window) == ("window", name or "decay")
    with pytest.raises(InputError, match="Did you mean 'late'"):
        analyze_decay(source(run), window="lat")


def test_bands_beyond_the_range(run):
    (decay,) = analyze_decay(source(run), bands_nm=[400.0, 1000.0, 2000.0]).decays
    assert "partial_range" in decay.bands[0].flags
    assert "outside the measured range" in decay.bands[1].reason
    for bands in ([1000.0, 2000.0], [50.0], [50.0, 50.0], [-1.0, 5.0], [50.0, np.nan]):
        with pytest.raises(InputError, match="--bands"):
            analyze_decay(source(run), bands_nm=bands)


def test_the_command(run):
    assert "50-100" in daq("analyze", "decay", run, "--bands", "50,100").stdout
    assert latest_result(run, "decay", DecayResult).decays[0].bands[0].upper_nm == 100
    assert "in nm" in daq("analyze", "decay", run, "--bands", "0.05,0.1", code=2).stderr


def imported(samples, name, tmp_path):
    files, metadata = [samples / "tsi_smps" / name], {"timezone": "UTC"}
    import_files(files, tmp_path / "run", None, None, metadata, lambda *_: None)
    return open_source(tmp_path / "run", None)


def test_the_real_chamber_decay(samples, tmp_path):
    real = imported(samples, "chamber_decay_aim11.0_row.csv", tmp_path)
    (decay,) = analyze_decay(real, period_of(real, "17:00", "00:30"), bands_nm=BANDS).decays
    rates = [band.total_loss_rate_per_h for band in decay.bands]
    assert rates == pytest.approx([0.337, 0.195, 0.112], rel=0.1)  # by Theil and Sen's method
    (found,) = analyze_decay(real).decays
    assert "2023-09-25T15:30" < found.start < "2023-09-25T16:00"
    assert found.end > "2023-09-26T00:30"


@pytest.mark.parametrize(
    ("name", "corner", "soon"),
    [
        ("minichamber_3080_column.txt", "2017-06-12T14:12", "2017-06-12T14:18"),
        ("aaar_3080_row_number.txt", "2017-09-22T09:38", "2017-09-22T09:45"),
    ],
)
def test_a_real_plateau_is_left_out(samples, tmp_path, name, corner, soon):
    decay = analyze_decay(imported(samples, name, tmp_path)).decays[-1]
    assert corner < decay.start < soon
    assert all(band.total_loss_rate_per_h for band in decay.bands)


def test_python_gives_what_the_command_gives(tmp_path):
    folder = new_run(tmp_path / "run", configuration="[chamber]\nair_change_per_h = 0.5")
    record(folder, SMPS, scans(HOURS, bins(HOURS, 0.5 * np.maximum(HOURS, 0))))
    flags = ["--bands", "50,100,200,400"]
    result = as_from_the_command(analyze.decay, folder.path, {"bands_nm": BANDS}, flags)
    rates = [band.total_loss_rate_per_h for band in result.decays[0].bands]
    assert list(result.to_dataframe()["Total loss (h-1)"]) == rates
    with pytest.raises(InputError, match=r"^bands_nm: .* should be rising"):
        analyze.decay(folder.path, bands_nm=[100, 50])
