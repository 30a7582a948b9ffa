import numpy as np
import pytest

from daq.core.events import EVENTS, event
from daq.core.flags import Flag
from daq.core.reading import Reading
from daq.core.stream import DNDLOGDP, POINT, Channel, Stream, diameter_axis
from daq.storage import hdf5
from daq.web import history as history_module
from daq.web.chart_summary import BUCKETS
from daq.web.history import History
from support.runs import SECOND, T0, new_run, record

DAY = 86_400
OVEN = Stream("oven", (Channel("temperature", "degC"),))
SCANS = Stream("smps", (DNDLOGDP,), (diameter_axis([10, 20, 40], "diameter"),))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(history_module, "_FRESH", -1)
    return new_run(tmp_path / "run", "live")


def at(seconds):
    return T0 + seconds * SECOND


def steady(seconds, value=20.0):
    return [Reading(at(second), {"temperature": value}) for second in seconds]


def traces(history, start, end, stream="oven"):
    return history.period(stream, {"temperature"}, at(start), at(end))["traces"]


def runs_of(trace):
    """The seconds that are joined by a line."""
    runs = [[]]
    for time, value in zip(trace["time"], trace["values"], strict=True):
        if np.isnan(value).all():
            runs.append([])
        else:
            runs[-1].append((time - T0) // SECOND)
    return [run for run in runs if run]


def test_spikes_of_one_sample_survive(folder):
    readings = steady(range(30_000))
    readings[12_345].values, readings[12_346].values = {"temperature": 95}, {"temperature": -5}
    readings[20_000].flags = {"temperature": Flag.OUT_OF_RANGE}
    record(folder, OVEN, readings[:25_000])
    record(folder, OVEN, readings[25_000:], file=False)
    (trace,) = traces(History(folder.path), 0, 30_000)
    points = dict(zip(trace["time"], trace["values"], strict=True))
    assert (points[at(12_345)], points[at(12_346)]) == (95, -5)
    assert len(points) < 2 * BUCKETS
    assert [(run[0], run[-1]) for run in runs_of(trace)] == [(0, 29_999)]
    assert trace["warnings"] == ["out_of_range"]


@pytest.mark.parametrize(
    ("later", "joined"), [([10, 11], [10, 11]), ([10, 60], [10]), ([10, 12], [10])]
)
def test_two_readings_in_the_journal_are_judged_by_the_file_before_them(folder, later, joined):
    record(folder, OVEN, steady(range(10)))
    record(folder, OVEN, steady(later), file=False)
    assert runs_of(*traces(History(folder.path), 0, 60))[0] == [*range(10), *joined]


def test_the_overview_says_how_to_show_any_units(folder):
    record(folder, Stream("oven", (Channel("temperature", "um2 s-1"),)), steady([0]))
    assert History(folder.path).overview()["unit_symbols"] == {"um2 s-1": "µm² s⁻¹"}


def test_invalid_values_and_silences_are_gaps(folder):
    readings = steady([0, 1, 2, 3, 4, 6, 7, 8])
    readings[2] = Reading(at(2), {"temperature": 9e37}, {"temperature": Flag.INVALID})
    record(folder, OVEN, readings)
    record(folder, OVEN, steady([50, 51, 52]), file=False)
    (trace,) = traces(History(folder.path), 0, 60)
    assert runs_of(trace) == [[0, 1], [3, 4], [6, 7, 8], [50, 51, 52]]


def test_sampling_points_and_units_are_kept_apart(folder):
    switched = Stream("oven", (*OVEN.channels, POINT))
    rows = [Reading(at(i), {"temperature": i, "point": p}) for i, p in enumerate("aabbaa")]
    record(folder, switched, rows)
    history = History(folder.path)
    latest = history.overview()["streams"][0]["latest"]
    assert [(row.point, row.values["temperature"]) for row in latest] == [("a", 5), ("b", 3)]
    record(folder, Stream("oven", (Channel("temperature", "K"),)), steady([6, 7], 293))
    assert {(t["point"], t["units"]): runs_of(t) for t in traces(history, 0, 9)} == {
        ("a", "degC"): [[0, 1], [4, 5]],
        ("b", "degC"): [[2, 3]],
        ("", "K"): [[6, 7]],
    }


def test_a_heat_map_keeps_its_spikes_and_gaps(folder):
    scans = [Reading(at(i), {"dndlogdp": [1, 2]}) for i in (*range(2000), *range(3000, 5000))]
    scans[777].values = {"dndlogdp": [1, 5000]}
    scans[-1] = Reading(at(4999), {"dndlogdp": [9e9, 9e9]}, {"dndlogdp": Flag.INVALID})
    record(folder, SCANS, scans)
    found = History(folder.path).period("smps", (), at(0), at(5000))
    (trace,) = found["traces"]
    assert len(trace["time"]) <= BUCKETS // 2
    assert np.nanmax(trace["values"], axis=0).tolist() == [1, 5000]
    assert [run[0] for run in runs_of(trace)] == [0, 3000]
    assert [row.time for row in found["last_valid"]] == [at(4998)]


def test_nothing_is_lost_or_doubled_when_the_journal_goes_into_a_file(folder):
    history = History(folder.path)
    assert history.overview()["first"] is None
    for turn, file in enumerate([False, False, True, False, True, True]):
        record(folder, OVEN, steady(range(3 * turn, 3 * turn + 3)), file=file)
        assert runs_of(*traces(history, 0, 20)) == [list(range(3 * turn + 3))]
        assert history.overview()["streams"][0]["readings"] == 3 * turn + 3


def test_only_the_files_needed_are_read_and_only_once(folder, monkeypatch):
    for day in range(4):
        record(folder, OVEN, steady(range(day * DAY, (day + 1) * DAY, 600)))
    history, read, read_table = History(folder.path), [], hdf5.read_table
    monkeypatch.setattr(hdf5, "read_table", lambda p, *a: read.append(p.name) or read_table(p, *a))
    traces(history, 4 * DAY - 3600, 4 * DAY)
    assert read == ["data-0004.h5"]
    for later in range(3):
        assert len(runs_of(*traces(history, 0, 4 * DAY + later))) == 1
    assert len(read) == 5
    monkeypatch.setattr(history_module, "CACHE_BYTES", 0)
    for _ in range(2):
        traces(history, 0, 4 * DAY)
    assert len(read) > 5


def test_a_missing_or_damaged_file_is_reported(folder):
    for day in range(4):
        record(folder, OVEN, steady(range(day * DAY, (day + 1) * DAY, 3600)))
    folder.data_file(1).unlink()
    folder.data_file(3).write_bytes(b"damaged")
    history = History(folder.path)
    missing, damaged = history.overview()["problems"]
    assert "before data-0002.h5" in missing and "data-0003.h5" in damaged
    assert len(runs_of(*traces(history, 0, 4 * DAY))) == 2
    assert History(folder.data_file(2)).overview()["problems"] == []


def test_windows_and_notes_outlast_a_flood_of_events(folder):
    early = [
        event(at(0), "window_start", "p", "fill", name="fill"),
        event(at(1), "note", "o", "hi"),
    ]
    record(folder, EVENTS, early + [event(at(2 + i), "command", "oven", "x") for i in range(500)])
    record(folder, EVENTS, [event(at(600), "window_end", "p", "fill", name="fill")], file=False)
    overview = History(folder.path).overview()
    whole = {"parts": [[at(0), at(600)]], "cut_short": False}
    assert overview["windows"] == [{"name": "fill", "start": at(0), "end": at(600), **whole}]
    assert [overview["events"][i]["text"] for i in (0, -1)] == ["fill", "hi"]
    assert len(overview["events"]) == 201
