from dataclasses import asdict, replace

import pandas as pd
import pytest
from pytest import approx

import daq
from daq.analysis.partition.table import write_lab_table
from support.filters import STANDARDS, filter_run, peak
from support.findings import as_from_the_command, files_of
from support.quick import daq_json

ROWS = [*STANDARDS, peak("filter blank", -1 / 2), peak("filter blank", 1 / 2)]
FILTER, GAS = peak("filter", 240, 120), peak("gas", 20, 10)


@pytest.fixture
def run(tmp_path):
    return filter_run(tmp_path / "run")


def frame(*rows):
    return pd.DataFrame(map(asdict, [*ROWS, *rows]))


def test_python_gives_what_the_command_gives(run, tmp_path):
    write_lab_table(table := tmp_path / "lab.csv", [*ROWS, FILTER, GAS])
    keywords = {"table": table, "air_uncertainty": 5}
    flags = ["--table", table, "--air-uncertainty", 5]
    result = as_from_the_command(daq.analyze.partition, run, keywords, flags)
    found = result.filters[0].fraction
    row = result.to_dataframe().iloc[0]
    assert (row["φ"], row["φ, lower"], row["φ, upper"]) == (approx(0.5), found.lower, found.upper)
    assert f"0.500 ({found.lower:.3f} to {found.upper:.3f})" in str(result)
    assert "±" not in str(result)
    assert not result.simulated


def test_a_dataframe_is_a_table_and_is_kept_only_on_request(run):
    before = files_of(run)
    result = daq.analyze.partition(daq.open_run(run), table=frame(FILTER, GAS))
    assert (result.filters[0].fraction.value, files_of(run)) == (approx(0.5), before)
    with pytest.raises(daq.InputError, match=r"no lab table yet\. Give one with table"):
        daq.analyze.partition(run)
    daq.analyze.partition(run, table=frame(FILTER, GAS), store=True)
    assert daq.analyze.partition(run).filters == result.filters


def test_a_list_of_runs_shares_one_table(run, tmp_path):
    runs = [run, filter_run(tmp_path / "other")]
    table = frame(GAS, *(replace(FILTER, run=each.name) for each in runs))
    result = daq.analyze.partition(runs, table=table, store=True)
    assert list(result.to_dataframe()["Filter"]) == ["run, filter 1", "other, filter 1"]
    assert [path.parent.parent for path in result.stored] == runs


def test_messages_name_the_keyword(run):
    with pytest.raises(daq.InputError, match=r"^temperature_c: 300 should be"):
        daq.analyze.partition(run, temperature_c=300)
    with pytest.raises(daq.InputError, match="at least one run"):
        daq.analyze.partition()
    result = daq.analyze.partition(run, table=frame(FILTER))
    assert "give gas_ug_m3" in result.to_dataframe()["Remarks"][0]
    assert "--" not in result.to_text()


def test_a_template_gives_its_path(run, tmp_path):
    one, two = tmp_path / "one.csv", tmp_path / "two.csv"
    assert daq.analyze.partition(run, template=one).to_dict() == {"template": str(one)}
    assert daq_json("analyze", "partition", run, "--template", two) == {"template": str(two)}
    assert one.read_text() == two.read_text()
