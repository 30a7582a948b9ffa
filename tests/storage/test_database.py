import contextlib
import threading

import pytest

from daq.core.database import Database
from daq.core.reading import Tick
from daq.runtime.runs.marks import add_note
from daq.storage.journal import append_all
from support.runs import new_run


def test_two_writers_in_one_process_never_meet_in_sqlite(tmp_path):
    def write():
        with second.transaction():
            second.set("by", "second")

    with (
        contextlib.closing(Database(tmp_path / "db", "SELECT 1")) as first,
        contextlib.closing(Database(tmp_path / "db", "SELECT 1")) as second,
    ):
        began, thread = threading.Event(), threading.Thread(target=write)
        second._connection.set_trace_callback(lambda _: began.set())
        with first.transaction():
            thread.start()
            met = began.wait(0.2)
            first.set("by", "first")
        thread.join()
        assert (met, first.get("by")) == (False, "second")


@pytest.mark.parametrize(("by", "copied"), [("recorder", True), ("mark", False)])
def test_only_the_recorder_copies_a_live_journals_log_into_its_file(tmp_path, by, copied):
    folder = new_run(tmp_path / "run", "live")
    with folder.recording(0), contextlib.closing(folder.open_journal()) as journal:
        # A log of over 1,000 pages is copied by the next commit that may.
        with contextlib.closing(Database(folder.journal, "PRAGMA wal_autocheckpoint = 0")) as db:
            db.set("long", "x" * 5_000_000)
        before = folder.journal.stat().st_size
        if by == "mark":
            add_note(folder.path, "door opened")
        else:
            append_all(journal, [Tick({})])
        assert (folder.journal.stat().st_size > before) == copied
