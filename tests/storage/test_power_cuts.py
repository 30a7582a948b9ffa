"""A power cut after each step of a checkpoint. SQLite is trusted to keep what it has committed."""

import contextlib
import os
import shutil
import sqlite3
import stat
import sys
from pathlib import Path

import h5py
import pytest

from daq import Channel, Reading, Stream
from daq.runtime.recording.recorder import write_files
from daq.storage import checkpoint, durable
from daq.storage.folder import RunFolder
from daq.storage.journal import Journal
from daq.storage.snapshot import Snapshot
from daq.storage.verify import verify
from support.runs import T0, new_run, record

CPC = Stream("cpc", (Channel("count"),))
COUNTS = [0, 1, 2, 3, 4]
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="folders are not synced there")


class Disk:
    """Knows what has been synced, and keeps a picture of what a cut after each step would leave."""

    def __init__(self, folder, patch, ignore=None):
        self.pictures = {}
        self._folder, self._ignore = folder, ignore
        self._names = self._listing()
        self._contents = {inode: (folder.path / n).read_bytes() for n, inode in self._names.items()}
        self._kept = folder.path.with_name("kept")  # so that no inode's number is used again
        self._kept.mkdir()
        patch.setattr(os, "fsync", self._sync)
        steps = ((Path, "write_bytes"), (os, "fsync"), (Path, "replace"), (Journal, "prune"))
        for owner, name in steps:
            patch.setattr(owner, name, self._watched(getattr(owner, name)))
        self._cut()

    def _listing(self):
        return {path.name: path.stat().st_ino for path in self._folder.path.glob("*data-*")}

    def _sync(self, descriptor):
        status = os.fstat(descriptor)
        kind = "folder" if stat.S_ISDIR(status.st_mode) else "file"
        if kind == self._ignore:
            return
        if kind == "file":
            self._contents[status.st_ino] = os.pread(descriptor, status.st_size, 0)
        elif status.st_ino == self._folder.path.stat().st_ino:
            self._names = self._listing()

    def _watched(self, step):
        def watched(*arguments):
            result = step(*arguments)
            self._cut()
            return result

        return watched

    def _cut(self):
        with contextlib.closing(sqlite3.connect(self._folder.journal)) as db:
            journal = db.serialize()
        for name, inode in self._listing().items():
            with contextlib.suppress(FileExistsError):
                os.link(self._folder.path / name, self._kept / str(inode))
        # A rename that was not synced may be dropped, or may reach the disk before the content.
        for names in (self._names, self._listing()):
            files = [(name, self._contents.get(inode, b"")) for name, inode in names.items()]
            self.pictures[(("state/journal.sqlite", journal), *sorted(files))] = None

    def check(self):
        for number, picture in enumerate(self.pictures):
            folder = RunFolder(self._folder.path.with_name(f"cut {number}"))
            folder.state.mkdir(parents=True)
            shutil.copy(self._folder.path / "run.json", folder.path)
            for name, content in picture:
                (folder.path / name).write_bytes(content)
            assert all(map(h5py.is_hdf5, folder.data_files().values())), "a file does not open"
            write_files(folder)
            stored = []
            for path in folder.data_files().values():
                with h5py.File(path) as file:
                    stored += file["cpc/count"][:].tolist()
            assert stored == COUNTS, "readings are lost or doubled"
            assert verify(Snapshot(folder.path)) == []


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Its next checkpoint rewrites one file and starts another."""
    monkeypatch.setattr(checkpoint, "FILE_VALUES", 12)
    folder = new_run(tmp_path / "run")
    for count in COUNTS:
        record(folder, CPC, [Reading(T0 + count, {"count": count})], file=count == 0)
    return folder


def test_a_cut_after_any_step_loses_nothing(folder):
    with pytest.MonkeyPatch.context() as patch:
        disk = Disk(folder, patch)
        write_files(folder)
    assert list(folder.data_files()) == [1, 2]
    assert len(disk.pictures) >= 1 + 2 * 4  # each file: begun, synced, renamed, pruned
    disk.check()


@pytest.mark.parametrize(("sync", "harm"), [("file", "does not open"), ("folder", "are lost")])
def test_each_sync_is_needed(folder, sync, harm):
    with pytest.MonkeyPatch.context() as patch:
        disk = Disk(folder, patch, ignore=sync)
        write_files(folder)
    with pytest.raises(AssertionError, match=harm):
        disk.check()


def test_a_cut_after_a_kill_between_rename_and_sync_loses_nothing(folder, monkeypatch):
    def die(_):
        raise SystemExit

    monkeypatch.setattr(checkpoint, "FILE_VALUES", 100)
    with pytest.MonkeyPatch.context() as patch:
        disk = Disk(folder, patch)
        with pytest.MonkeyPatch.context() as kill, pytest.raises(SystemExit):
            kill.setattr(durable, "sync_folder", die)
            write_files(folder)
        write_files(folder)
    disk.check()
