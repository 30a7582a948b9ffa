"""Turns problems that come and go into few messages: a delay, a rate limit and an all-clear."""

import enum
import logging
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from daq.control.alarm_options import AlarmOptions
from daq.control.ports import Record
from daq.core.clock import Clock
from daq.core.times import SECOND, format_duration, micros

log = logging.getLogger(__name__)
_LONGEST_TITLE = 100
_MOST_REPEATS = 3  # of an urgent alarm that comes back before its all-clear


class Level(enum.IntEnum):
    """How grave a message is."""

    ALL_CLEAR = enum.auto()
    WARNING = enum.auto()
    URGENT = enum.auto()


Notify = Callable[[str, str, Level], None]
"""Sends a title and a text to people."""


@dataclass
class _Alarm:
    text: str = ""
    bad_since: int | None = None
    good_since: int | None = None
    raised: bool = False
    untold: int = 0
    """How often it has been raised since it was last announced."""
    standing: bool = False
    """Whether the last that people heard of it was the alarm, not the all-clear."""
    quiet_until: int = 0
    reminded: int = 0
    lasted: int = 0
    urgent: bool = False
    told: Counter[str] = field(default_factory=Counter)
    """How often each kind of text has been announced since the last all-clear."""


def _gist(text: str) -> str:
    return re.sub(r"[-+\d.]+", "", text.partition(". ")[0])


class Annunciator:
    """Each alarm has a key. Unless urgent, it is announced at most once in `rate_limit`."""

    def __init__(
        self,
        options: AlarmOptions,
        clock: Clock,
        record: Record,
        notify: Notify,
    ) -> None:
        self._options = options
        self._delay = micros(options.delay)
        self._clock = clock
        self._record = record
        self._notify = notify
        self._alarms: dict[str, _Alarm] = {}

    def bad(self, key: str, text: str, *, at_once: bool = False) -> None:
        """The problem is there now. Breaks shorter than the delay do not hide one that flickers."""
        now = self._clock.monotonic()
        alarm = self._alarms.setdefault(key, _Alarm(quiet_until=now))
        alarm.text, alarm.good_since = text, None
        if alarm.bad_since is None:
            alarm.bad_since = now
        if not alarm.raised and (at_once or now - alarm.bad_since >= self._delay):
            alarm.raised = True
            alarm.untold += 1

    def urge(self, key: str, text: str) -> None:
        """The problem is there now, and neither the delay nor the rate limit may hold it back."""
        known = self._alarms.get(key)
        news = known is None or known.good_since is not None or _gist(known.text) != _gist(text)
        self.bad(key, text, at_once=True)
        alarm = self._alarms[key]
        alarm.urgent = True
        if news and alarm.told[_gist(text)] < _MOST_REPEATS:
            alarm.untold = 1

    def good(self, key: str) -> None:
        """The problem is not there now."""
        alarm = self._alarms.get(key)
        if alarm is None or alarm.bad_since is None:
            return
        now = self._clock.monotonic()
        if alarm.good_since is None:
            alarm.good_since = now
        if now - alarm.good_since >= self._delay:
            if alarm.raised:
                alarm.lasted = alarm.good_since - alarm.bad_since
            alarm.raised, alarm.bad_since = False, None

    def is_raised(self, key: str) -> bool:
        """Whether it is an alarm now, announced or not."""
        return key in self._alarms and self._alarms[key].raised

    def texts(self, prefix: str) -> dict[str, str]:
        """The problems that are not over yet, among the keys that start so."""
        return {
            key: alarm.text
            for key, alarm in self._alarms.items()
            if alarm.bad_since is not None and key.startswith(prefix)
        }

    def announce(self, *, last: bool = False) -> None:
        """Record what is due, and send it as one message. The `last` time, nothing is held back."""
        now, lines, level = self._clock.monotonic(), [], Level.ALL_CLEAR
        for key, alarm in list(self._alarms.items()):
            if alarm.untold and (last or alarm.urgent or now >= alarm.quiet_until):
                lines.append(self._sound(key, alarm, now))
                level = max(level, Level.URGENT if alarm.urgent else Level.WARNING)
            if alarm.standing and not alarm.raised:
                lines.append(self._all_clear(key, alarm))
            elif alarm.standing and 0 < micros(self._options.repeat) <= now - alarm.reminded:
                alarm.reminded = now
                lines.append(f"Still: {alarm.text}")
                level = max(level, Level.WARNING)
            if alarm.bad_since is None and not alarm.untold and now >= alarm.quiet_until:
                del self._alarms[key]
        if lines:
            title = next((line for line in lines if line.startswith("ALARM")), lines[0])
            more = f" (and {len(lines) - 1} more)" if len(lines) > 1 else ""
            self._notify(" ".join(title.split())[:_LONGEST_TITLE] + more, "\n".join(lines), level)

    def _sound(self, key: str, alarm: _Alarm, now: int) -> str:
        often = f" ({alarm.untold} times since it was last announced)" if alarm.untold > 1 else ""
        text = alarm.text + often
        log.warning("ALARM: %s", text)
        self._record("alarm", text, key=key.partition(":")[2], times=alarm.untold)
        alarm.standing, alarm.untold, alarm.reminded = True, 0, now
        alarm.told[_gist(alarm.text)] += 1
        alarm.quiet_until = now + micros(self._options.rate_limit)
        return f"ALARM: {text}"

    def _all_clear(self, key: str, alarm: _Alarm) -> str:
        alarm.standing = False
        alarm.told.clear()
        text = f"after {format_duration(alarm.lasted / SECOND)}. It was: {alarm.text}"
        log.info("all clear %s", text)
        self._record("all_clear", f"All clear {text}", key=key.partition(":")[2])
        return f"All clear {text}"
