"""Replacing a file so that a kill or a power cut leaves either the old one or the new one."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name to write; on success it is synced and takes the place of `path`."""
    temporary = path.with_name(f".{path.name}.tmp")
    temporary.unlink(missing_ok=True)
    try:
        yield temporary
        _sync_file(temporary)
        _rename(temporary, path)
        sync_folder(path.parent)
        if sys.platform == "win32":  # there, this is what puts the new name on the disk
            with contextlib.suppress(PermissionError):
                _sync_file(path)
    finally:
        temporary.unlink(missing_ok=True)


def _sync_file(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
        if sys.platform == "darwin":  # its fsync leaves the data in the drive's cache
            import fcntl

            with contextlib.suppress(OSError):  # not every file system has it
                fcntl.fcntl(file, fcntl.F_FULLFSYNC)


def _rename(source: Path, target: Path) -> None:
    """Windows refuses while either is open, if only in a virus scanner or in our dashboard."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def sync_folder(folder: Path) -> None:
    """Make a rename durable. Windows has no such call."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
