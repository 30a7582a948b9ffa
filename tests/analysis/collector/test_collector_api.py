from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import daq
from daq.analysis.collector.table import write_collector_table
from support.findings import as_from_the_command, files_of
from support.quick import daq_json
from support.wafers import expected_counts, room, rows_of

EDGES = np.array([87.0, 130, 200, 330])
COUNTS = expected_counts(EDGES, lambda d: 0.01).round()


@pytest.fixture
def run(tmp_path):
    return room(tmp_path / "run")


def test_python_gives_what_the_command_gives(run, tmp_path):
    write_collector_table(table := tmp_path / "wafers.csv", rows_of("a", EDGES, COUNTS))
    keywords = {"table": table, "bands_nm": [87, 200, 330], "max_gap": timedelta(minutes=10)}
    flags = ["--table", table, "--bands", "87,200,330", "--max-gap", "10min"]
    result = as_from_the_command(daq.analyze.collector, run, keywords, flags)
    velocities = result.to_dataframe()["Deposition velocity (m s-1)"]
    assert list(velocities) == [entry.velocity_m_s for entry in result.sites[0].bins]
    assert list(velocities) == approx([0.01] * 2, rel=3e-3)
    assert "No mean over the body: no site has a body_area." in str(result)
    assert not result.simulated


def test_dataframes_are_tables_and_are_kept_only_on_request(run):
    counts = pd.DataFrame(rows_of("a", EDGES, [*COUNTS[:2], None]))
    sites = pd.DataFrame({"site": ["a"], "body_area": [1], "simulated": [True]}).set_index("site")
    before = files_of(run)
    result = daq.analyze.collector(run, table=counts, sites=sites)
    assert (result.simulated, files_of(run)) == (True, before)
    assert [b.velocity_m_s for b in result.body.bins] == [*[approx(0.01, rel=3e-3)] * 2, None]
    assert all(plate.simulated for plate in result.plates())
    daq.analyze.collector(run, table=counts, sites=sites, store=True)
    assert daq.analyze.collector(run).body == result.body


def test_errors_name_the_keyword(run):
    with pytest.raises(daq.InputError, match=r"^friction_velocity_m_s: 9 should be"):
        daq.analyze.collector(run, friction_velocity_m_s=9)
    with pytest.raises(daq.InputError, match=r"^table \(DataFrame\).csv, line 2: .* of sites\.$"):
        daq.analyze.collector(run, table=pd.DataFrame({"site": ["a"], "diameter_nm": [100]}))


def test_a_template_needs_no_run(tmp_path):
    one, two = tmp_path / "one.csv", tmp_path / "two.csv"
    assert daq.analyze.collector(template=one).to_dict() == {"template": str(one)}
    assert daq_json("analyze", "collector", "--template", two) == {"template": str(two)}
    assert one.read_text() == two.read_text()
