"""Alarms: limits, instrument faults, silence and disk space. They tell people and never act."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NoReturn

from daq.control.alarm_options import AlarmOptions, LimitOptions
from daq.control.annunciator import Annunciator, Notify
from daq.control.ports import Record, Sensors, is_about
from daq.core.clock import Clock
from daq.core.flags import Flag, flag_names
from daq.core.reading import Reading
from daq.core.times import SECOND, format_duration, micros

__all__ = ["AlarmOptions", "Alarms", "LimitOptions"]

_SHORTEST_DEFAULT_SILENCE = 60.0
_ROUND = (5.0, 30.0)  # the least and the most seconds between two looks at everything
_DISK_EVERY = 60 * SECOND
_DISK_HYSTERESIS = 1.2
_LATE = int(Flag.LATE)
_OWN, _OTHER, _URGENT = "own:", "other:", "urgent:"


class Alarms:
    """Watches a node. `others` gives the problems that the node knows of itself, by stable keys."""

    def __init__(
        self,
        options: AlarmOptions,
        streams: Sequence[str],
        sensors: Sensors,
        clock: Clock,
        record: Record,
        others: Callable[[], Mapping[str, str]],
        free_bytes: Callable[[], int],
        notify: Notify,
    ) -> None:
        self._options = options
        self._clock = clock
        self._others = others
        self._free_bytes = free_bytes
        self._board = Annunciator(options, clock, record, notify)
        periods = {stream: sensors.period(stream) for stream in streams}
        self._round = min(max(min(periods.values(), default=0), _ROUND[0]), _ROUND[1])
        self._patience = {
            stream: micros(options.silence.get(stream, max(3 * period, _SHORTEST_DEFAULT_SILENCE)))
            for stream, period in periods.items()
        }
        self._heard = dict.fromkeys(streams, clock.monotonic())
        self._disk_due = clock.monotonic()
        self._flags = {name: int(Flag[name.upper()]) for name in options.flags}
        self._ever_flagged = dict.fromkeys(streams, 0)
        self._beyond_since: dict[str, int] = {}
        self._invalid_since: dict[str, int] = {}
        for stream in streams:
            sensors.subscribe(stream, partial(self._judge_flags, stream))
        for name, limit in options.limits.items():
            stream = limit.channel.partition(".")[0]
            sensors.subscribe(stream, partial(self._judge_limit, name, limit))

    async def run(self) -> NoReturn:
        """Watch until cancelled."""
        try:
            while True:
                await self._clock.sleep(self._round)
                self._look()
                self._board.announce()
        finally:
            self._board.announce(last=True)

    def urge(self, problems: Mapping[str, str]) -> None:
        """Announce at once what is new among the urgent `problems`. All others are over."""
        for key, text in problems.items():
            self._board.urge(_URGENT + key, text)
        for key in self._board.texts(_URGENT):
            if key.removeprefix(_URGENT) not in problems:
                self._board.good(key)
        self._board.announce()

    def active(self) -> list[str]:
        """Our own alarms that stand now, as sentences."""
        board = self._board
        return [text for key, text in board.texts(_OWN).items() if board.is_raised(key)]

    def _look(self) -> None:
        board, now, others = self._board, self._clock.monotonic(), self._others()
        for key, text in others.items():
            board.bad(_OTHER + key, text)
        for key in board.texts(_OTHER):
            if key.removeprefix(_OTHER) not in others:
                board.good(key)
        for stream, heard in self._heard.items():
            key = f"{_OWN}silent {stream}"
            if f"down {stream}" in others:
                if not board.is_raised(key):  # one that stands is not over for having a cause
                    self._heard[stream] = now
            elif now - heard > self._patience[stream]:
                silence = format_duration((now - heard) / SECOND)
                board.bad(key, f"{stream} has given no reading for {silence}.", at_once=True)
            else:
                board.good(key)
        if self._options.disk_free_mb and now >= self._disk_due:
            self._disk_due = now + _DISK_EVERY
            self._judge_disk()

    def _judge_disk(self) -> None:
        board, key, least = self._board, f"{_OWN}disk", self._options.disk_free_mb
        try:
            free = self._free_bytes() / 1e6
        except OSError as error:
            board.bad(key, f"The run's disk does not answer: {error.strerror or error}.")
            return
        if free < least * (_DISK_HYSTERESIS if board.is_raised(key) else 1):
            board.bad(key, f"The run's disk has only {free:.0f} MB free.", at_once=True)
        else:
            board.good(key)

    def _judge_flags(self, stream: str, reading: Reading) -> None:
        self._heard[stream] = self._clock.monotonic()
        present = 0
        for mask in reading.flags.values():
            present |= mask
        if present & _LATE:  # a backfill says nothing about the instrument as it is now
            return
        self._ever_flagged[stream] |= present
        for name, bit in self._flags.items():
            if present & bit:
                channels = [channel for channel, mask in reading.flags.items() if mask & bit]
                where = "" if len(channels) == len(reading.flags) else f" on {', '.join(channels)}"
                self._board.bad(f"{_OWN}{name} {stream}", f"{stream} reports {name}{where}.")
            elif self._ever_flagged[stream] & bit:
                self._board.good(f"{_OWN}{name} {stream}")

    def _judge_limit(self, name: str, limit: LimitOptions, reading: Reading) -> None:
        board, key, channel = self._board, f"{_OWN}limit {name}", limit.channel.partition(".")[2]
        if not is_about(reading, channel, limit.point):
            return
        value = reading.values.get(channel)
        if not isinstance(value, float):
            board.bad(key, f"Limit {name}: there is no channel {limit.channel} with one number.")
            return
        now, blind = self._clock.monotonic(), f"{_OWN}blind {name}"
        hold = micros(self._options.delay if limit.hold is None else limit.hold)
        if not reading.valid(channel):  # a sensor that is over its range may well be over the limit
            flags = ", ".join(flag_names(reading.flags.get(channel, 0)))
            lasting = now - self._invalid_since.setdefault(name, now) >= hold
            if lasting or board.is_raised(blind):
                text = f"Limit {name} cannot be judged: {limit.channel} is flagged {flags}."
                board.bad(blind, text, at_once=True)
            return
        self._invalid_since.pop(name, None)
        board.good(blind)
        raised = board.is_raised(key)
        margin = limit.hysteresis if raised else 0.0
        if limit.above is not None and value > limit.above - margin:
            side = f"{'above' if value > limit.above else 'still close to'} {limit.above:g}"
        elif limit.below is not None and value < limit.below + margin:
            side = f"{'below' if value < limit.below else 'still close to'} {limit.below:g}"
        else:
            self._beyond_since.pop(name, None)
            board.good(key)
            return
        if raised or now - self._beyond_since.setdefault(name, now) >= hold:
            board.bad(key, f"Limit {name}: {limit.channel} is {value:.4g}, {side}.", at_once=True)
