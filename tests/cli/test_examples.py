"""The example rigs, whole, as a user runs them."""

import re

import numpy as np
import pytest

from daq import open_run
from daq.rig.examples import example_rig
from support import commands
from support.commands import wait_for
from support.quick import daq, started
from support.runs import assert_same_bits


@pytest.mark.timeout(400)  # a minute alone, and over two while three other workers share two cores
def test_the_ageing_demo_finds_what_was_put_in(tmp_path):
    run = tmp_path / "run"
    found = commands.daq_json("demo", "--out", run, "--speed", "max", "--no-browser", timeout=380)
    assert [window.name for window in open_run(run).windows] == ["fill", "filter", "decay"]
    assert found["decay"]["decays"][0]["friction"]["velocity_m_s"] == pytest.approx(0.04, rel=0.1)
    # The simulated particles obey Langmuir, and the dish is sized for the thesis's 2.42 µg/m³.
    (sample,) = found["partition"]["filters"]
    assert sample["gas_ug_m3"]["value"] == pytest.approx(2.42, rel=0.05)
    assert sample["uptake_ug_m2"]["value"] == pytest.approx(545, rel=0.1)
    assert "SIMULATED" in (run / "report" / "index.html").read_text(encoding="utf-8").upper()
    assert [path.name[:15] for path in (run / "lab").iterdir()] == ["simulated-gc-ms"]


def test_joined_results_are_the_same_after_a_crash_and_in_a_replay(tmp_path):
    """The manikin room with its joins, but with particles from the start and no procedure."""
    text = re.sub(r"(?s)\[\[procedure\]\].*(?=\[simulation\])", "", example_rig("manikin").text)
    text = text.replace(
        "atomiser = { safe = false }", 'atomiser = { initial = true, safe = "leave" }'
    )
    text += (
        '[processors.partition]\ntype = "partition"\ninput = "smps_concentration"\ngas_ug_m3 = 1\n'
    )
    rig, run = tmp_path / "rig.toml", tmp_path / "run"
    rig.write_text(text, encoding="utf-8")
    arguments = ("run", rig, "--simulate", "--speed", "max", "--out", run)
    with started(*arguments, log=tmp_path / "log"):
        wait_for(lambda: (run / "run.json").exists() and "partition" in open_run(run), pause=0.2)
    daq(*arguments, "--duration", "20min")
    daq("replay", run, "--out", tmp_path / "again")
    assert_same_bits(run, tmp_path / "again")
    opened = open_run(run)
    assert {"merged_concentration", "exposure", "deposition"} <= set(opened)
    assert np.isfinite(opened["partition"].fraction_junge).sum() >= 5
    assert "processor_error" not in opened["events"].kind.values


def test_the_roadside_station_gives_hourly_means(tmp_path):
    daq("init", "roadside", cwd=tmp_path)
    daq(
        "run",
        "rig.toml",
        "--simulate",
        "--speed",
        "max",
        "--duration",
        "3h",
        "--out",
        "run",
        cwd=tmp_path,
    )
    run = open_run(tmp_path / "run")
    hour = run["hourly"].isel(time=1)
    inside = run.read("nox", valid_only=True).sel(
        time=slice(hour.time.values, hour.time.values + np.timedelta64(3599, "s"))
    )
    assert len(inside.time) == 60
    assert hour.no2 == pytest.approx(float(inside.no2.mean()))
    assert run.attrs["origin"] == "simulated"
