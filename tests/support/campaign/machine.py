"""The computer: virtual time, processes that can be killed, threads made inline, and a disk."""

import asyncio
import contextlib
import contextvars
import errno
import math
from collections import deque
from concurrent.futures import Future

from support.campaign.verdict import now

PROCESS = contextvars.ContextVar("process", default=None)
_MOST_TURNS_AT_ONCE = 20_000
_USUAL_DELAY, _SLOW_DELAY = 0.002, 4
_CATCHING_UP = 10
"""Seconds after a repair of the disk in which what it has missed must be written."""


class SpinningError(Exception):
    """Tasks keep each other busy, and never wait for anything."""


class Killed(BaseException):
    """The process has ended."""


class VirtualLoop(asyncio.BaseEventLoop):
    """Where a real loop would sleep, its time jumps."""

    def __init__(self):
        super().__init__()
        self._selector = self
        self._clock_resolution = 1e-7
        self._now = 0.0
        self._turns = 0
        self.set_task_factory(_owned_task)

    def time(self):
        return self._now

    def select(self, timeout):
        self._turns = 0 if timeout else self._turns + 1
        if timeout is None or self._turns > _MOST_TURNS_AT_ONCE:
            self._turns = 0
            raise SpinningError(f"time stands still at {self._now:.2f} s")
        self._now += timeout
        return ()

    def _process_events(self, events):
        pass

    def _write_to_self(self):
        pass


def _owned_task(loop, work, context=None):
    task = asyncio.Task(work, loop=loop, context=context)
    if process := context.get(PROCESS) if context else PROCESS.get():
        process.tasks[task] = None
        task.add_done_callback(process.tasks.pop)
    return task


class Process:
    """Once it is not `alive`, nothing that its tasks do reaches a line, the disk or a person."""

    def __init__(self):
        self.alive = True
        self.tasks = {}
        self._context = contextvars.copy_context()
        self._context.run(PROCESS.set, self)

    def call(self, function, *arguments):
        return self._context.copy().run(function, *arguments)

    def spawn(self, work):
        return asyncio.get_running_loop().create_task(work, context=self._context.copy())

    async def end(self):
        self.alive = False
        while tasks := list(self.tasks):
            for task in tasks:
                task.cancel()
            await asyncio.sleep(0)
            for task in tasks:
                if task.done() and not task.cancelled():
                    task.exception()  # what a dead process raises is of no interest


class Disk:
    """A full one still allows a rename, and a read-only one allows nothing."""

    def __init__(self):
        self.written, self.missed = set(), set()
        """The files that it has ever taken, and those whose last write it was too full for."""
        self._read_only = False
        self.delay = _USUAL_DELAY
        self.refusing_since = math.inf
        self.has_refused = False
        """Whether it refused the last write."""
        self._faulty_from, self._faulty_until = math.inf, -math.inf

    def set(self, fault=None):
        slow, refusing = fault == "slow", fault in ("full", "read-only")
        self._read_only = fault == "read-only"
        self.delay = _SLOW_DELAY if slow else _USUAL_DELAY
        self.refusing_since = min(self.refusing_since, now()) if refusing else math.inf
        if not (refusing or slow):
            self._faulty_until = min(self._faulty_until, now())
            return
        if now() > self._faulty_until + _CATCHING_UP:
            self._faulty_from = now()
        self._faulty_until = math.inf

    def is_neglected(self):
        """Whether it has long been repaired, and the write that it refused is still missing."""
        return self.has_refused and now() > self._faulty_until + _CATCHING_UP

    def lost_since(self, *, crashed):
        """From when on a process that ends now cannot be blamed for what is not on the disk."""
        in_flight = 5 * _USUAL_DELAY
        if now() <= self._faulty_until + _CATCHING_UP:
            return self._faulty_from - in_flight
        return now() - in_flight if crashed else math.inf

    def write(self, real, path, content):
        """`real` is the product's function, which uses `replacing`."""
        if not PROCESS.get().alive:
            return
        self.has_refused = self.refusing_since < math.inf
        if self._read_only:
            raise OSError(errno.EROFS, "Read-only file system")
        real(path, content)

    @contextlib.contextmanager
    def replacing(self, path):
        if self.has_refused:
            self.missed.add(path)
            raise OSError(errno.ENOSPC, "No space left on device")
        yield path
        self.missed.discard(path)
        self.written.add(path)


class InlineThread:
    """Makes calls in order, each after the time that the disk takes."""

    def __init__(self, disk):
        self._disk = disk
        self._calls = deque()

    def submit(self, function):
        self._calls.append((future := Future(), function))
        if len(self._calls) == 1:
            self._begin()
        return future

    def _begin(self):
        asyncio.get_running_loop().call_later(self._disk.delay, self._finish)

    def _finish(self):
        future, function = self._calls.popleft()
        if self._calls:
            self._begin()
        if future.set_running_or_notify_cancel():
            try:
                result = function()
            except Exception as error:  # noqa: BLE001 - handed to the caller
                future.set_exception(error)
            else:
                future.set_result(result)
