"""Sends alarms to people through apprise, and a heartbeat to an outside monitor.

The URLs hold secrets. So no message here quotes one, nor the text of another library's error.
"""

import asyncio
import logging
import os
import time
import urllib.error
import urllib.request
import warnings
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NoReturn
from urllib.parse import urlsplit

from daq.control.alarm_options import AlarmOptions
from daq.control.annunciator import Level
from daq.core.errors import InputError
from daq.core.tasks import race, wait_for_event
from daq.core.times import format_duration
from daq.core.worker import Worker
from daq.formats.parsing.text import read_text

log = logging.getLogger(__name__)
MOST_WAITING = 100
FIRST_BACK_OFF = 5.0
LONGEST_BACK_OFF = 600.0
PATIENCE = 60.0
FLUSH_PATIENCE = 5.0
_HEARTBEAT_TIMEOUT = 10.0
Post = Callable[[str, str, Level], str | None]
"""Sends a title and a text, and blocks meanwhile. Returns why it failed, if it did."""


class Notifier:
    """Each target has its own queue and thread, so one that fails holds up no other."""

    def __init__(self, options: AlarmOptions, rig_name: str, base: Path) -> None:
        self.unusable: str | None = None
        """Why this one stands in for the one that was configured."""
        self._rig_name = rig_name
        self._interval = options.heartbeat_interval
        key, urls = _secrets("notify", options.notify_env, options.notify_file, base)
        posts = [_through_apprise(url, f"{key}: URL {n}") for n, url in enumerate(urls, 1)]
        key, urls = _secrets("heartbeat", options.heartbeat_env, options.heartbeat_file, base)
        if urls and (len(urls) > 1 or not _is_http(urls[0])):
            raise InputError(f"{key}: it should hold one http:// or https:// URL, without a user.")
        self._targets = [
            _Target(f"Notifications to URL {number}", post, MOST_WAITING)
            for number, post in enumerate(posts, 1)
        ]
        self._monitors = [_Target("Heartbeats", partial(_get, url), 1) for url in urls]

    @property
    def problem(self) -> str | None:
        """What is failing now, as sentences."""
        failing = " ".join(t.problem for t in (*self._targets, *self._monitors) if t.problem)
        return self.unusable or failing or None

    @property
    def waiting(self) -> int:
        """How many messages have yet to get through."""
        return sum(len(target.waiting) for target in self._targets)

    def send(self, title: str, text: str, level: Level = Level.WARNING) -> None:
        """Queue a message for every target."""
        for target in self._targets:
            target.put(f"{self._rig_name}: {title}", text, level)

    async def run(self) -> NoReturn:
        """Deliver and beat, in real time, until cancelled."""
        await race(self._beat(), *(target.run() for target in (*self._targets, *self._monitors)))
        raise AssertionError("none of them ends")

    async def flush(self) -> None:
        """At the end: try once more to send what waits, for a few seconds at most."""

        async def deliver() -> None:
            await asyncio.gather(*(target.deliver() for target in self._targets))

        try:
            # Not a time-out: in a cancelled task, Python 3.11.2 raises that as a cancellation.
            await race(deliver(), asyncio.sleep(FLUSH_PATIENCE))
        finally:
            for target in (*self._targets, *self._monitors):
                target.close()
        if self.waiting:
            log.warning("notifications that could not be sent: %d", self.waiting)

    async def _beat(self) -> NoReturn:
        while True:
            for monitor in self._monitors:
                monitor.put("", "", Level.ALL_CLEAR)
                monitor.hurry()
            await asyncio.sleep(self._interval)


class _Target:
    """Messages go out in order. When too many wait, the oldest make way."""

    def __init__(self, name: str, post: Post, most: int) -> None:
        self.problem: str | None = None
        self.waiting: deque[tuple[float, str, str, Level]] = deque(maxlen=most)
        self._name = name
        self._post = post
        self._dropped = 0
        self._worker: Worker | None = None
        self._attempt: tuple[object, asyncio.Future[str | None]] | None = None
        self._wake = asyncio.Event()
        self._turn = asyncio.Lock()

    def put(self, title: str, text: str, level: Level) -> None:
        self._dropped += len(self.waiting) == self.waiting.maxlen
        self.waiting.append((time.monotonic(), title, text, level))
        if self.problem is None or level is Level.URGENT:
            self.hurry()

    def hurry(self) -> None:
        self._wake.set()

    async def run(self) -> NoReturn:
        back_off = FIRST_BACK_OFF
        while True:
            self._wake.clear()
            await self.deliver()
            await wait_for_event(self._wake, back_off if self.problem else LONGEST_BACK_OFF)
            back_off = min(2 * back_off, LONGEST_BACK_OFF) if self.problem else FIRST_BACK_OFF

    async def deliver(self) -> None:
        """Send until nothing waits or one fails."""
        async with self._turn:
            while self.waiting:
                # An attempt outlives a time-out or a cancellation, lest it be sent twice.
                self._attempt = message, outcome = self._attempt or self._begin()
                await asyncio.wait([outcome], timeout=PATIENCE)
                if outcome.cancelled():
                    return
                failure = outcome.result() if outcome.done() else "there is no answer"
                if outcome.done():
                    self._attempt = None
                self._note(failure)
                if failure is not None:
                    return
                self._dropped = 0
                if self.waiting[0] is message:
                    self.waiting.popleft()

    def close(self) -> None:
        if self._attempt is not None:
            self._attempt[1].cancel()
        if self._worker is not None:
            self._worker.close()
        self._attempt = self._worker = None

    def _begin(self) -> tuple[object, asyncio.Future[str | None]]:
        queued, title, text, level = message = self.waiting[0]
        if (age := time.monotonic() - queued) > 60:
            text += f"\n(This could not be sent for {format_duration(age)}.)"
        if self._dropped:
            text += f"\n({self._dropped} earlier messages were dropped. The run's events have all.)"
        self._worker = self._worker or Worker("notifier")
        attempt = self._worker.submit(partial(self._try, title, text, level))
        return message, asyncio.wrap_future(attempt)

    def _try(self, title: str, text: str, level: Level) -> str | None:
        try:
            return self._post(title, text, level)
        except Exception as error:  # noqa: BLE001 - its text may quote the URL
            return type(error).__name__

    def _note(self, failure: str | None) -> None:
        before, self.problem = self.problem, failure and f"{self._name} are failing: {failure}."
        if self.problem and not before:
            log.warning("%s Retrying.", self.problem)
        elif before and not self.problem:
            log.info("%s get through again.", self._name)


def _secrets(
    what: str, variable: str | None, file: str | None, base: Path
) -> tuple[str, list[str]]:
    """The key that names them, and the URLs: apart by spaces or lines, with # before comments."""
    key = f"alarms.{what}_{'env' if variable else 'file'}"
    if variable is not None:
        if (text := os.environ.get(variable)) is None:
            raise InputError(f"{key}: {variable} is not set.")
    elif file is not None:
        try:
            text = read_text(base / file, 100_000).content
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    else:
        return key, []
    lines = [line for line in text.splitlines() if not line.lstrip().startswith("#")]
    if not (urls := " ".join(lines).split()):
        raise InputError(f"{key}: {variable or file} holds no URL.")
    return key, urls


def _through_apprise(url: str, where: str) -> Post:
    for name in ("apprise", "urllib3"):  # both log URLs
        logger = logging.getLogger(name)
        logger.propagate, logger.handlers = False, [logging.NullHandler()]
    try:
        import apprise
    except ImportError:
        raise InputError(f"{where} needs apprise. Install it with: pip install apprise") from None
    service = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
    try:
        with warnings.catch_warnings(action="ignore"):  # its plug-ins import deprecated modules
            understood = service.add(url)
    except Exception:  # noqa: BLE001 - its text may quote the URL
        understood = False
    if not understood:
        raise InputError(
            f"{where} is not one that apprise understands. Its documentation gives each "
            "service's form, such as mailtos://user:password@mail.example."
        )
    for server in service:  # a message that a chat refuses as too long would block all after it
        if server.overflow_mode == apprise.OverflowMode.UPSTREAM:
            server.overflow_mode = apprise.OverflowMode.SPLIT

    kinds = {
        Level.ALL_CLEAR: apprise.NotifyType.SUCCESS,
        Level.WARNING: apprise.NotifyType.WARNING,
        Level.URGENT: apprise.NotifyType.FAILURE,
    }

    def post(title: str, text: str, level: Level) -> str | None:
        sent = service.notify(text, title, kinds[level], apprise.NotifyFormat.TEXT)
        return None if sent else "the service cannot be reached, or refuses them"

    return post


def _is_http(url: str) -> bool:
    try:
        parts = urlsplit(url)
        reachable = bool(parts.hostname) and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        return False
    return reachable and parts.scheme in ("http", "https") and url.isascii()


def _get(url: str, *_: object) -> str | None:
    try:
        urllib.request.urlopen(url, timeout=_HEARTBEAT_TIMEOUT).close()
    except urllib.error.HTTPError as error:
        error.close()
        return f"the monitor answers with HTTP {error.code}"
    except OSError:
        return "the monitor cannot be reached"
    return None
