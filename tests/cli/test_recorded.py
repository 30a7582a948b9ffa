import numpy as np
import pytest

from daq import Window, open_run
from support.aim import export
from support.quick import daq, daq_json
from support.runs import assert_same_bits


@pytest.fixture
def run(tmp_path):
    (tmp_path / "scans.txt").write_text(export(), encoding="cp1252")
    daq(
        "import",
        "scans.txt",
        "--out",
        "run",
        "--tz",
        "Asia/Tokyo",
        "--sample",
        "soot",
        cwd=tmp_path,
    )
    return tmp_path / "run"


def test_a_real_decay_replays_bit_for_bit_at_any_speed(samples, tmp_path):
    file = samples / "tsi_smps" / "chamber_decay_aim11.0_row.csv"
    daq("import", file, "--out", tmp_path / "run")
    for speed in ("max", "20000"):
        summary = daq_json("replay", tmp_path / "run", "--out", tmp_path / speed, "--speed", speed)
        assert summary["streams"]["smps_concentration"]["readings"] == 195
        assert (summary["kind"], summary["files"]) == ("replayed", ["data-0001.h5"])
        assert_same_bits(tmp_path / "run", tmp_path / speed / "data-0001.h5")


def test_a_replay_recomputes_with_other_settings(run, tmp_path):
    (tmp_path / "diluted.toml").write_text("[dilution_factor]\nsmps = 10\n")
    daq("mark", run, "door opened")
    result = daq("replay", run, "--out", tmp_path / "again", "--config", tmp_path / "diluted.toml")
    again = open_run(tmp_path / "again")
    assert again["smps_concentration"].number.values == pytest.approx([6100, 600])
    assert again["smps"].identical(open_run(run)["smps"])
    assert "sample: soot" in result.stdout
    assert "door opened" in result.stdout
    assert "did not finish" not in result.stderr  # so the readings went through the broker
    assert daq_json("verify", tmp_path / "again")["ok"]


def test_importing_again_adds_only_what_is_new(run, tmp_path):
    (tmp_path / "more.txt").write_text(export().replace("00:00:00", "00:03:00"), encoding="utf-8")
    result = daq_json("import", tmp_path / "scans.txt", tmp_path / "more.txt", "--out", run)
    assert [file["added"] for file in result["files"]] == [{"smps": 0}, {"smps": 1}]
    opened = open_run(run)
    assert opened["smps_concentration"].time.values[-1] == np.datetime64("2024-03-25T15:03")
    assert opened.attrs["sample"] == "soot"


def test_notes_and_windows_on_a_finished_run(run):
    daq("mark", run, "[red]<b>漏れ</b>", "--at", "23:58")
    daq("mark", run, "--window", "decay", "--from", "23:57", "--to", "0:00")
    daq("mark", run, "--window", "decay", "--from", "2024-03-26T00:10")
    assert "open since" in daq("mark", run, "--window", "decay", "--from", "now", code=2).stderr
    assert "would end" in daq("mark", run, "--window", "decay", "--to", "23:59", code=2).stderr
    assert "does not come" in daq("mark", run, "x", "--at", "12:00", code=2).stderr
    at = np.datetime64
    assert open_run(run / "data-0001.h5").windows == [
        Window("decay", at("2024-03-25T14:57"), at("2024-03-25T15:00")),
        Window("decay", at("2024-03-25T15:10")),
    ]
    assert "note 2024-03-25 23:58:00: [red]<b>漏れ</b>" in daq("info", run).stdout


def test_nothing_is_overwritten_and_kinds_never_mix(run, tmp_path):
    daq("init", cwd=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for arguments, message in [
        (["replay", "run", "--out", "run"], "already holds a run"),
        (["demo", "--out", "run"], "already holds a run"),
        (["run", "rig.toml", "--simulate", "--out", "run"], "never mix"),
        (["import", "scans.txt", "--out", "."], "exists and is not a run"),
        (["import", "scans.txt", "rig.toml", "--out", "new"], "rig.toml begins with"),
        (["init"], "exists already"),
    ]:
        assert message in daq(*arguments, code=2, cwd=tmp_path).stderr
    assert all(path.read_bytes() == content for path, content in before.items())
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("check nowhere.toml", "nowhere.toml does not exist."),
        ("info nowhere", "nowhere does not exist."),
        ("verify .", "is not a run"),
        ("info rig.toml", "rig.toml is damaged, or is not a run's file"),
        ("import rig.toml --out r --tz Mars", "'Mars' is not a time zone"),
        ("import rig.toml --out r --name a/b", "--name: 'a/b' cannot be used"),
        ("run rig.toml --speed 10", "--speed needs --simulate"),
        ("run rig.toml --duration 90", "--duration: '90' is not a duration"),
        ("run rig.toml", "rig.toml: instruments.cpc: /nowhere/ttyUSB0 does not exist"),
        ("simulate tsi-3033", "Did you mean"),
    ],
)
def test_bad_input_gets_one_message_and_code_2(tmp_path, arguments, message):
    rig = '[instruments.cpc]\ndriver = "tsi-3022"\naddress = "/nowhere/ttyUSB0"\n'
    (tmp_path / "rig.toml").write_text(rig)
    (line,) = daq(*arguments.split(), code=2, cwd=tmp_path).stderr.splitlines()
    assert message in line
    assert [path.name for path in tmp_path.iterdir()] == ["rig.toml"]
