"""Lets a guardian give way to a new run that wants the same folder or the same instrument.

Each such *place* has two locks. A run holds the claim. Its guardian holds the guard, also after
the run has died. The system releases both when their holder dies, so neither is ever stale.
A lock that cannot be made counts as free: it must not keep a run from starting.
"""

import asyncio
import contextlib
import hashlib
import os
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from pathlib import Path

import filelock
import platformdirs

RUN = ""
"""Among the names of a run's places, that of its folder. The others are its instruments' names."""
_HANDOVER = 10.0  # s for a guardian to give way


class Place:
    """`stem` is the path of its files, without their suffixes."""

    def __init__(self, stem: Path) -> None:
        self.stem = stem

    @classmethod
    def of_device(cls, address: str, unit: object) -> "Place":
        """The same for every run of this user on this computer."""
        name = hashlib.sha256(os.fsencode(f"{address} {unit}")).hexdigest()[:16]
        return cls(platformdirs.user_state_path("chamber-daq", appauthor=False) / name)

    @classmethod
    def of_run(cls, state: Path) -> "Place":
        """That of the run folder whose `state` folder this is."""
        return cls(state / "outputs")

    @classmethod
    def of_file(cls, config: Path) -> "Place":
        """That of a rig's file, by which a run is found when the file can no longer be read."""
        return cls.of_device(str(config.resolve()), None)

    def has_locks(self) -> bool:
        """Whether its locks can be made here."""
        return os.access(self.stem.parent, os.W_OK)

    def leave_unsafe(self, settings: Iterable[str]) -> None:
        """Tell the next run which of the instrument's settings are still to be made safe."""
        with contextlib.suppress(OSError):
            if text := "\n".join(settings):
                self.stem.with_suffix(".unsafe").write_text(text, "utf-8")
            else:
                self.stem.with_suffix(".unsafe").unlink()

    def take_unsafe(self) -> list[str]:
        """What `leave_unsafe` has left."""
        return (self._take(".unsafe") or "").split()

    def leave_stop(self) -> None:
        """Tell the next run that a person has made the instrument safe."""
        with contextlib.suppress(OSError):
            self.stem.with_suffix(".stop").touch()

    def take_stop(self) -> bool:
        """Whether `leave_stop` was called."""
        return self._take(".stop") is not None

    def _take(self, suffix: str) -> str | None:
        text = None
        with contextlib.suppress(OSError):
            text = self.stem.with_suffix(suffix).read_text("utf-8", "replace")
            self.stem.with_suffix(suffix).unlink()
        return text

    def is_claimed(self) -> bool:
        """Whether a run has it."""
        with self._lock(".claim") as free:
            return not free

    def is_guarded(self) -> bool:
        """Whether a guardian has it."""
        with self.guard() as free:
            return not free

    def guard(self) -> contextlib.AbstractContextManager[bool]:
        """Hold the guard meanwhile. Gives False if another guardian has it."""
        return self._lock(".guard")

    @contextlib.contextmanager
    def claim(self, run: Path) -> Iterator[bool]:
        """Hold the claim for the `run` folder meanwhile. Gives False if another run has it."""
        with self._lock(".claim") as taken:
            if taken:
                with contextlib.suppress(OSError):
                    self.stem.with_suffix(".run").write_bytes(bytes(run.resolve()))
            yield taken

    def claimed_by(self) -> Path | None:
        """The folder of the live run that has it."""
        try:
            text = self.stem.with_suffix(".run").read_bytes().decode(errors="surrogateescape")
        except OSError:
            return None
        return Path(text) if self.is_claimed() else None

    @contextlib.contextmanager
    def _lock(self, suffix: str) -> Iterator[bool]:
        lock, free = filelock.FileLock(self.stem.with_suffix(suffix), thread_local=False), True
        try:
            lock.acquire(timeout=0.05, poll_interval=0.01)  # another may only be having a look
        except filelock.Timeout:
            free = False
        except OSError:
            pass
        try:
            yield free
        finally:
            lock.release()


@contextlib.asynccontextmanager
async def claiming(places: Iterable[Place], run: Path) -> AsyncIterator[None]:
    """Claim places for a run, once the guardians of dead runs have let go of them."""
    with contextlib.ExitStack() as stack:
        taken = [place for place in places if stack.enter_context(place.claim(run))]
        deadline = time.monotonic() + _HANDOVER
        while any(place.is_guarded() for place in taken) and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
        yield
