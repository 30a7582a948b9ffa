"""The run folder: what is where, who may write, and what kind of run it is."""

import contextlib
import re
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import filelock
import msgspec

from daq.core.errors import InputError
from daq.storage.durable import replacing, sync_folder
from daq.storage.journal import Journal

FORMAT_VERSION = 1
Kind = Literal["live", "simulated", "imported", "replayed"]


class RunInfo(msgspec.Struct, frozen=True):
    """The run's metadata: `run.json`, and the root attributes of every HDF5 file."""

    name: str
    kind: Kind
    origin: Kind
    """Where the readings first came from. A replay of a simulation is still simulated data."""
    timezone: str
    created: str
    id: str = msgspec.field(default_factory=lambda: uuid.uuid4().hex[:12])
    format_version: int = FORMAT_VERSION
    operator: str = ""
    sample: str = ""
    notes: str = ""
    configuration: str = ""
    buffer_of: str = ""
    """If the folder only buffers readings for a recorder elsewhere: the name of its node."""


def check_version(version: int, path: Path) -> None:
    """Refuse what a later release wrote, instead of misreading it."""
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade chamber-daq."
        )


class RunFolder:
    """The paths of one run."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.state = path / "state"
        self.journal = self.state / "journal.sqlite"
        self.outbox = self.state / "outbox.sqlite"
        self.damaged = path / "damaged"
        self.control = self.state / "control.json"
        self._info = path / "run.json"

    def exists(self) -> bool:
        """Whether there is a run here."""
        return self._info.is_file()

    def info(self) -> RunInfo:
        """The run's metadata."""
        if not self.exists():
            problem = "is not a run: it has no run.json" if self.path.exists() else "does not exist"
            raise InputError(f"{self.path} {problem}.")
        try:
            text = self._info.read_bytes()
            check_version(msgspec.json.decode(text, type=_Version).format_version, self._info)
            return msgspec.json.decode(text, type=RunInfo)
        except msgspec.MsgspecError as error:
            raise InputError(
                f"{self._info} is damaged ({error}). The .h5 files can still be read one by one."
            ) from None

    def data_file(self, number: int) -> Path:
        """The path of an HDF5 file."""
        return self.path / f"data-{number:04d}.h5"

    def data_files(self) -> dict[int, Path]:
        """The HDF5 files that are there, by number and in order."""
        names = (re.fullmatch(r"data-([0-9]{4,})\.h5", path.name) for path in self.path.iterdir())
        return dict(sorted((int(name[1]), self.path / name[0]) for name in names if name))

    def open_journal(self, *, guest: bool = False) -> Journal:
        """The journal, for writing. A `guest` may write beside a live recorder."""
        if not self.journal.exists():
            raise InputError(
                f"{self.journal} is missing, so nothing can be added. Try daq verify --recover."
            )
        return Journal(self.journal, guest=guest)

    @contextlib.contextmanager
    def claim(self, wanted: RunInfo, *, resume: bool) -> Iterator[RunInfo]:
        """Create the run or take it up again, and keep every other writer out meanwhile."""
        self._check_claim(wanted.kind, resume)
        try:
            self.state.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path} cannot be created: {error.strerror}.") from None
        with self._lock("run", 0.5):
            self._check_claim(wanted.kind, resume)
            if self.exists():
                old = self.info()
                if old.buffer_of != wanted.buffer_of:
                    raise InputError(f"{self.path} belongs to another node. Choose another --out.")
                kept = {key: getattr(old, key) for key in ("id", "created", "name")}
                for key in ("operator", "sample", "notes"):
                    kept[key] = getattr(wanted, key) or getattr(old, key)
                wanted = msgspec.structs.replace(wanted, **kept)
            else:
                Journal(self.journal).close()
                sync_folder(self.state)
            if not self.exists() or self.info() != wanted:  # a full disk must not keep us out
                with replacing(self._info) as temporary:
                    temporary.write_bytes(msgspec.json.format(msgspec.json.encode(wanted)) + b"\n")
                sync_folder(self.path.resolve().parent)
            yield wanted

    def _check_claim(self, kind: Kind, resume: bool) -> None:
        if self.exists():
            found = self.info().kind
            if not resume:
                raise InputError(f"{self.path} already holds a run. Choose another --out.")
            if found != kind:
                raise InputError(
                    f"{self.path} holds {found} data, and these would be {kind}. The two never "
                    "mix: choose another --out."
                )
        elif self.path.exists():
            ours = {self.state.name, f".{self._info.name}.tmp"}  # left by a start that was killed
            if not self.path.is_dir() or {entry.name for entry in self.path.iterdir()} - ours:
                raise InputError(
                    f"{self.path} exists and is not a run. Choose a new or empty folder for --out."
                )

    def recording(self, timeout: float) -> contextlib.AbstractContextManager[None]:
        """The right to write the HDF5 files."""
        return self._lock("recorder", timeout)

    def idle(self) -> contextlib.AbstractContextManager[None]:
        """Keeps the run from being resumed meanwhile; fails if it is running."""
        return self._lock("run", 0.5)

    def is_running(self) -> bool:
        """Whether a process has claimed the run."""
        try:
            with self._lock("run", 0):
                return False
        except RunInUseError:
            return True
        except OSError:  # read-only media
            return False

    @contextlib.contextmanager
    def _lock(self, name: str, timeout: float) -> Iterator[None]:
        # The operating system releases it when its holder dies, so it is never stale.
        lock = filelock.FileLock(self.state / f"{name}.lock", thread_local=False)
        try:
            lock.acquire(timeout=timeout)
        except filelock.Timeout:
            raise RunInUseError(
                f"{self.path} is being written by another daq. Stop that one, or choose another "
                "--out."
            ) from None
        try:
            yield
        finally:
            lock.release()


class RunInUseError(InputError):
    """Another process is writing the run."""


class _Version(msgspec.Struct):
    format_version: int
