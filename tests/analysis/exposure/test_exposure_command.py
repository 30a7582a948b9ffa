"""`daq analyze exposure`, in this process."""

import json
import math
from pathlib import Path
from xml.etree import ElementTree

import pytest
from daq.cli.analyze import app
from typer.testing import CliRunner

from daq.core.errors import InputError
from support import aim
from support.filters import filter_run


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def exposure(line):
    return CliRunner().invoke(app, ["exposure", *line.split()], catch_exceptions=False).stdout


def test_the_example_gives_a_table_and_a_figure():
    lines = exposure("--example --figure doses.svg").splitlines()
    assert lines[0].split() == ["air", "base", "filtered", "air-cleaner"]
    adult = [line for line in lines if line.startswith("gas, inhaled")][-1]
    assert adult.split()[2:] == ["0.195", "(0.0635)"] * 3
    assert Path("exposure.toml").is_file()
    words = " ".join(ElementTree.parse("doses.svg").getroot().itertext())
    for label in ("toddler, air-cleaner", "alveolar", "aerosol_factor"):
        assert label in words


def test_a_file_of_scans_is_averaged_and_corrected_for_dilution():
    Path("scans.txt").write_text(aim.export(), encoding="utf-8")
    Path("rig.toml").write_text("dilution_factor.smps = 2\n", encoding="utf-8")
    found = json.loads(exposure("scans.txt --gas-ug-m3 1 --tz UTC --config rig.toml --json"))
    bins = zip(aim.EDGES, aim.EDGES[1:], *aim.DNDLOGDP, strict=False)
    surface = sum(math.pi * a * b * 1e-18 * (one + two) / 4 * 1e6 for a, b, one, two in bins)
    (scenario,) = found["scenarios"]
    assert scenario["surface_m2_m3"] == pytest.approx(surface, rel=0.002)
    assert found["measurement"]["start"] == "2024-03-25T23:57:00Z"
    assert any("Nothing above 316 nm" in warning for warning in found["warnings"])


def test_a_period_of_a_run_is_stored_with_it(tmp_path):
    run = filter_run(tmp_path / "run")
    Path("my.toml").write_text("gas_ug_m3 = 1\nskin.particle_velocity_m_h = 0\n", "utf-16")
    found = json.loads(exposure("run my.toml --from 2026-01-01T00:30 --json"))
    assert found["scenarios"][0]["mass_ug_m3"] == pytest.approx(21 * 0.63)
    assert json.loads((run / "results" / "exposure-001.json").read_bytes()) == found


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "--gas-ug-m3"),
        ("bad.toml", r"bad.toml: .*line 1.*decimal point"),
        ("empty.toml", "empty.toml: gas_ug_m3: this key is required"),
        ("--gas-ug-m3 nan", "should be from 0"),
        ("--gas-ug-m3 1 --from 12:00", "--from is only for a run"),
        ("--gas-ug-m3 1 --stamps end", "--stamps is only for a file"),
        ("--gas-ug-m3 1 nowhere", "nowhere does not exist"),
        ("empty.toml bad.toml", "at most one"),
    ],
)
def test_bad_input_is_named(line, message):
    Path("bad.toml").write_text("gas_ug_m3 = 0,47\n", encoding="utf-8")
    Path("empty.toml").touch()
    with pytest.raises(InputError, match=message):
        exposure(line)
