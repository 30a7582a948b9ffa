"""Windows that are interrupted, from events with the keys that say so and from those without."""

import numpy as np
import pytest

from daq import Channel, Reading, Stream, Window, open_run
from daq.core.events import EVENTS
from daq.core.times import iso
from daq.runtime.runs.marks import add_window
from daq.web.history import History
from support.interruptions import MINUTE, Story, at, split
from support.quick import daq, daq_json
from support.runs import T0, new_run, record

PROBE = Stream("probe", (Channel("air", "degC"),))


@pytest.fixture(params=[True, False], ids=["keyed", "by order"])
def story(request):
    return Story(request.param)


def stored(path, story):
    folder = new_run(path / "run")
    record(folder, PROBE, [Reading(at(m), {"air": 20}) for m in (0, 200)], file=False)
    record(folder, EVENTS, story.events)
    return folder.path


def minutes(moment):
    return None if moment is None else (int(moment.astype(np.int64)) - T0) / MINUTE


def told(run):
    return [
        (w.name, [(minutes(a), minutes(b)) for a, b in w.parts], w.cut_short)
        for w in open_run(run).windows
    ]


def test_a_crash_a_stop_and_a_failed_restoring_leave_one_window(tmp_path, story):
    story.open(0, "exposure").open(1).interrupt(10, restart=15).resume(20).interrupt(30)
    story.phase(35, "interrupted")  # again, while the settings are being restored
    for name in story.names:  # a crash then closes what is closed already
        story.edge(36, "window_end", name, interrupted=True)
    story.phase(37, "interrupted").resume(40).close(50).close(60, "exposure")
    run = stored(tmp_path, story.phase(60, "finished"))
    assert told(run) == [
        ("exposure", [(0, 10), (20, 30), (40, 60)], False),
        ("filter", [(1, 10), (20, 30), (40, 50)], False),
    ]
    window = open_run(run).windows[1]
    assert (minutes(window.start), minutes(window.end)) == (1, 50)


def test_a_repeat_makes_separate_windows_also_across_an_interruption(tmp_path, story):
    story.open(0).close(10).open(10).close(20).step(20).interrupt(25).resume(30)
    story.open(30).interrupt(35).resume(40).close(45).open(45).close(50).phase(50, "finished")
    parts = [[(0, 10)], [(10, 20)], [(30, 35), (40, 45)], [(45, 50)]]
    assert told(stored(tmp_path, story)) == [("filter", own, False) for own in parts]


def test_marks_and_schedules_of_the_same_name_stay_separate(tmp_path, story):
    story.open(0).mark(5, "start").interrupt(10).edge(11, "window_end", "filter", interrupted=True)
    story.mark(12, "end").mark(13, "start", source="main").resume(20)
    story.mark(22, "end", source="main").close(30).phase(30, "finished")
    parts = [[(0, 10), (20, 30)], [(5, 12)], [(13, 22)]]
    assert told(stored(tmp_path, story)) == [("filter", own, False) for own in parts]


@pytest.mark.parametrize("phase", ["aborted", "failed"])
def test_only_the_window_that_was_open_is_cut_short(tmp_path, story, phase):
    story.open(0, "exposure").open(0).close(10).edge(10, "window_end", "exposure").phase(10, phase)
    assert told(stored(tmp_path, story)) == [
        ("exposure", [(0, 10)], True),
        ("filter", [(0, 10)], False),
    ]


def test_a_window_that_is_not_resumed_is_cut_short(tmp_path, story):
    story.open(0).interrupt(10).resume(20).interrupt(30, restart=40).phase(50, "aborted")
    run = stored(tmp_path, story)
    assert told(run) == [("filter", [(0, 10), (20, 30)], True)]
    words = (
        "It was interrupted, and has 2 parts with a break of 10min. Its last part was cut short."
    )
    assert f"filter. {words}" in daq("info", run).stdout


def test_a_cancelled_schedule_cuts_short_only_what_was_open(tmp_path, story):
    for start, cancelled in ((0, 5), (10, 18)):
        story.mark(start, "start", "zero", "main").mark(start + 5, "end", "zero", "main")
        story.add(cancelled, "schedule", "cancelled", "main", name="daily", phase="cancelled")
    assert told(stored(tmp_path, story)) == [("zero", [(0, 5)], True), ("zero", [(10, 15)], False)]


def test_an_interruption_of_a_paused_closing_step(tmp_path, story):
    story.open(0).step(10, "close the window filter").interrupt(12).resume(20).close(20)
    assert told(stored(tmp_path, story)) == [("filter", [(0, 12), (20, 20)], False)]


def test_a_lost_start_does_not_join_two_filters(tmp_path, story):
    story.open(0).close(10).step(10).names.append("filter")
    story.interrupt(15, restart=16).resume(20).close(30)
    assert [parts for _, parts, _ in told(stored(tmp_path, story))] == [[(0, 10)], [(20, 30)]]


def test_a_lost_end_does_not_count_the_break(tmp_path, story):
    story.open(0).step(10).phase(15, "interrupted").resume(20).close(30)
    assert told(stored(tmp_path, story)) == [("filter", [(0, 10), (20, 30)], False)]


def test_one_file_does_not_pass_a_later_part_off_as_a_window(tmp_path, story):
    story.names.append("filter")
    run = stored(tmp_path, story.interrupt(10).resume(20).close(30).open(40).close(50))
    assert told(run / "data-0001.h5") == [("filter", [(40, 50)], False)]


def test_a_mark_closes_the_last_part(tmp_path, story):
    run = stored(tmp_path, story.open(0).interrupt(10).resume(20))
    assert told(run) == [("filter", [(0, 10), (20, None)], False)]
    early = daq("mark", run, "--window", "filter", "--to", iso(at(15)), code=2)
    assert "would end" in early.stderr
    add_window(run, "filter", "", None, iso(at(30)))
    assert told(run) == [("filter", [(0, 10), (20, 30)], False)]


def test_a_window_without_breaks_is_its_one_part():
    start, end = np.datetime64("2026-01-01T10:00"), np.datetime64("2026-01-01T11:00")
    assert Window("filter", start, end).parts == ((start, end),)


def test_info_and_a_replay_have_the_parts(tmp_path, story):
    run = stored(tmp_path, split(story.keyed))
    daq("replay", run, "--out", tmp_path / "again")
    for folder in (run, tmp_path / "again"):
        (window,) = daq_json("info", folder)["windows"]
        assert (window["start"], window["end"]) == (iso(at(0)), iso(at(120)))
        assert window["parts"] == [
            {"start": iso(at(a)), "end": iso(at(b))} for a, b in ((0, 40), (60, 120))
        ]
        assert window["warning"] == "It was interrupted, and has 2 parts with a break of 20min."


def test_the_dashboard_keeps_the_parts_through_a_flood_of_events(tmp_path, story):
    story.open(0).interrupt(10).resume(20).close(30).open(30).close(40)
    for _ in range(500):
        story.step(50)
    windows = History(stored(tmp_path, story)).overview()["windows"]
    assert [w["parts"] for w in windows] == [
        [[at(0), at(10)], [at(20), at(30)]],
        [[at(30), at(40)]],
    ]
