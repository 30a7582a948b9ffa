"""The folder of a report, and its tables."""

import csv

import pytest

from daq.core.errors import InputError
from daq.presentation.content import Table
from daq.presentation.estimate import Estimate
from daq.report.files import MANIFEST, csv_bytes, publish


def test_an_earlier_report_is_replaced_and_the_rest_is_kept(tmp_path):
    publish(tmp_path, {"index.html": b"1", "old.svg": b"1", "edited.svg": b"1"})
    (tmp_path / "edited.svg").write_text("mine")
    (tmp_path / "mine.csv").write_text("mine")
    publish(tmp_path, {"index.html": b"2"})
    left = {path.name: path.read_text() for path in tmp_path.iterdir() if path.name != MANIFEST}
    assert left == {"index.html": "2", "edited.svg": "mine", "mine.csv": "mine"}


@pytest.mark.parametrize("name", ["index.html", "figure.svg", MANIFEST])
def test_a_users_file_stops_it_before_anything_is_written(tmp_path, name):
    publish(tmp_path, {"a.csv": b"1", "figure.svg": b"1"})
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} is not from an earlier report"):
        publish(tmp_path, {"a.csv": b"2", "figure.svg": b"2", "index.html": b"2"})
    assert (tmp_path / name).read_text() == "mine"
    assert (tmp_path / "a.csv").read_text() == "1"


def test_a_table_keeps_digits_and_limits_and_holds_no_formula():
    rows = [("=1+1", Estimate(1.23456789, 1.0, 1.5)), ("b", Estimate(upper=0.5))]
    content = csv_bytes(Table("t", "", ("Site", "v"), rows, simulated=True))
    assert list(csv.reader(content.decode("utf-8-sig").splitlines())) == [
        ["Site", "v", "v, lower", "v, upper", "Data"],
        ["'=1+1", "1.23456789", "1", "1.5", "simulated"],
        ["b", "", "", "0.5", "simulated"],
    ]
