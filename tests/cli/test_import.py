"""Folders and several instruments into one run."""

import hashlib
import json
import logging
from pathlib import Path

import pytest

import daq
from daq import Flag, InputError
from daq.runtime.runs.importing import importer as importing
from daq.runtime.runs.marks import add_note
from support import vendors


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def counts():
    run = daq.open_run("run")
    return {name: run[name].time.size for name in run if name != "events"}


@pytest.mark.parametrize("kept", [10**9, 0], ids=["from memory", "read twice"])
def test_a_folder_of_several_instruments(cli, monkeypatch, kept):
    monkeypatch.setattr(importing, "_KEPT_VALUES", kept)
    for name, text in vendors.FILES.items():
        write(f"data/{name}/station_2024-03.txt", text)
    write("data/notes.txt", "The pump was noisy.\n")
    Path("data/scan.S80").write_bytes(b"\1\0\0\2" * 9)
    result = cli("import data --out run --tz Asia/Tokyo --units ppb --json")
    wanted = {"smps": 2, "ops": 3, "cpc": 3, "cpc_2": 3, "nox": 3, "scanner": 3, "station": 3}
    assert counts() == wanted | {"smps_concentration": 2, "ops_concentration": 3}
    assert [Path(text.split()[0]).name for text in result["skipped"]] == ["notes.txt", "scan.S80"]
    assert sum("left out 3 readings" in note for f in result["files"] for note in f["notes"]) == 1
    sources = [json.loads(text) for text in daq.open_run("run")["events"].details.values]
    digest = hashlib.sha256(Path("data/table/station_2024-03.txt").read_bytes()).hexdigest()
    assert ("station_2024-03.txt", digest) in [(one["file"], one["sha256"]) for one in sources]


def test_the_same_file_adds_nothing_even_in_another_zone(cli):
    write("a.csv", vendors.TABLE)
    assert "(assumed; --tz sets another)" in cli("import a.csv --out run")
    assert "has this file already" in cli("import a.csv --out run --tz +05:30")
    assert counts() == {"a": 3}


def test_tables_join_by_their_names_without_dates(cli):
    for name, day in (("north_2024", 25), ("south_2024", 25), ("north_2023", 15)):
        write(f"{name}.csv", f"time,x\n2024-03-{day} 10:00,1\n")
        cli(f"import {name}.csv --out run")
    assert counts() == {"north": 2, "south": 1}
    assert daq.open_run("run")["north"].x_flags.values.tolist() == [Flag.LATE, 0]


def test_loggers_that_run_side_by_side_stay_apart(cli):
    names = ("in/log", "out/log", "hobo_20345671", "hobo_20345672", "室内", "屋外")
    for name in names:
        write(f"data/{name}.csv", f"time,x\n2024-03-25 10:00,1\n2024-03-25 10:10,{len(name)}\n")
    cli("import data --out run")
    assert list(counts().values()) == [2] * 6


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("data --name x", "other quantities than the stream 'x'"),
        ("data --units nO=ppb", "no channel 'nO'"),
        ("data broken.csv", "broken.csv, line 3"),
        ("empty", "no file that can be imported"),
    ],
)
def test_nothing_is_written_if_anything_is_wrong(cli, line, message):
    write("data/ops.csv", vendors.OPS)
    write("data/nox.dat", vendors.IPORT)
    write("broken.csv", vendors.TABLE.replace("11.75", "11.7.5"))
    Path("empty").mkdir()
    with pytest.raises(InputError, match=message):
        cli(f"import {line} --out run")
    assert not Path("run").exists()


@pytest.mark.parametrize(
    "names",
    [
        ("新宿_2023", "新宿2024年3月", "渋谷_2024"),
        ("13101010_2023", "13101010_2024", "13102010_2024"),
        ("1103_no2_240325", "1103_no2_2024-03-26", "4008_no2_240327"),
    ],
)
def test_stations_stay_apart_even_if_one_follows_the_other(cli, names):
    for day, name in enumerate(names, 25):
        write(f"{name}.csv", f"time,x\n2024-03-{day} 10:00,1\n")
        cli(f"import {name}.csv --out run")
    assert list(counts().values()) == [2, 1]


def test_a_mark_far_from_the_readings_is_stored_with_a_warning(cli, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("daq"), "propagate", True)
    write("a.csv", "time,x\n2024-03-25 10:00,1\n")
    cli("import a.csv --out run")
    add_note(Path("run"), "in time", "2024-03-25T09:00")
    assert not caplog.text
    add_note(Path("run"), "a year out", "2023-03-25T09:00")
    assert "2023-03-25T09:00 is over a day from the run's readings" in caplog.text
