import pytest
from pytest import approx

from daq import analyze
from daq.analysis.density.analyze import Weighing, analyze_density
from daq.analysis.opening import open_source
from daq.core.errors import InputError
from support.filters import filter_run, scan
from support.findings import as_from_the_command
from support.quick import daq_json

WEIGHING = Weighing(mass_ug=96, mass_uncertainty_ug=3, flow_l_min=2)
STEADY = [scan(minute, 1000) for minute in range(0, 60, 3)]


def density(tmp_path, scans, weighing=WEIGHING):
    source = open_source(filter_run(tmp_path / "run", scans), None)
    return analyze_density(source, source.windows()[0], weighing)


def test_the_command_follows_a_rising_concentration(tmp_path):
    # 1000 µm³/cm³ on average in 120 L are 1.2e-4 cm³.
    run = filter_run(tmp_path / "run", [scan(m, 715 + 10 * m) for m in range(0, 60, 3)])
    options = "--mass-ug 96 --mass-uncertainty-ug 2.88 --flow-l-min 2 --air-uncertainty 4"
    result = daq_json("analyze", "density", run, *options.split())
    found = result["effective_density_g_cm3"]
    assert (found["value"], found["uncertainty"]) == (approx(0.8), approx(0.04, rel=0.01))
    assert (result["flags"], result["warnings"]) == ([], [])
    assert result["inputs"]["air_uncertainty_percent"] == 4


def test_a_warning_has_the_time_on_the_runs_clock(tmp_path):
    scans = [scan(m, 10500 if m == 9 else 500) for m in range(0, 60, 3)]
    source = open_source(filter_run(tmp_path / "run", scans, timezone="Asia/Tokyo"), None)
    (warning,) = analyze_density(source, source.windows()[0], WEIGHING).warnings
    assert "The scan at 2026-01-01 09:09:00 is a spike" in warning


@pytest.mark.parametrize(
    ("scans", "flag", "words"),
    [
        ([scan(m, 1000, bin=19) for m in range(0, 60, 3)], "partial_range", "cut off at 1000 nm"),
        ([scan(m, 10500 if m == 9 else 500) for m in range(0, 60, 3)], "inconsistent", "a spike"),
        (STEADY[:5], "low_coverage", "cover only 25%"),
        ([scan(m, 1000) for m in (-9, -6, -3, 60, 63, 66)], "low_coverage", "cover 0%"),
    ],
)
def test_doubts_are_flagged(tmp_path, scans, flag, words):
    result = density(tmp_path, scans)
    assert (result.effective_density_g_cm3.value, result.flags) == (approx(0.8), [flag])
    assert words in result.warnings[0]


@pytest.mark.parametrize(
    ("scans", "weighing", "reason"),
    [
        ([scan(200, 1000)], WEIGHING, "no valid scan"),
        ([scan(0, 0)], WEIGHING, "not above zero"),
        (STEADY, Weighing(5, 3, 120), "less than 3 times"),
    ],
)
def test_a_reason_in_place_of_a_density(tmp_path, scans, weighing, reason):
    found = density(tmp_path, scans, weighing).effective_density_g_cm3
    assert found.value is None
    assert reason in found.reason


def test_the_air_is_needed(tmp_path):
    with pytest.raises(InputError, match="--air-volume-l"):
        density(tmp_path, STEADY, Weighing(96))


def test_python_gives_what_the_command_gives(tmp_path):
    run = filter_run(tmp_path / "run", STEADY)
    keywords, flags = {"mass_ug": 96, "flow_l_min": 2}, ["--mass-ug", 96, "--flow-l-min", 2]
    result = as_from_the_command(analyze.density, run, keywords, flags)
    assert result.to_dataframe()["Value"][0] == result.effective_density_g_cm3.value == approx(0.8)
    with pytest.raises(InputError, match=r"^mass_ug: -1 should be"):
        analyze.density(run, mass_ug=-1, flow_l_min=2)
