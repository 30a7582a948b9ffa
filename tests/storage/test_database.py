import contextlib
import threading

from daq.core.database import Database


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
