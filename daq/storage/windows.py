"""Named time windows (fill, filter sample, decay), read from the events that open and close them.

A resumed procedure opens its windows again. The events say so with `interrupted` and `continues`.
Where they lack these keys, their order tells: a procedure records each step before it takes it, so
a window that opens after an interruption and before the next step is one that goes on.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.core.events import EVENTS, WINDOW_END, WINDOW_START
from daq.core.times import SECOND
from daq.storage.snapshot import Snapshot
from daq.storage.table import Table

_STEP, _PROCEDURE, _SCHEDULE = "step", "procedure", "schedule"
_ENDED_EARLY = ("interrupted", "aborted", "failed", "cancelled")


@dataclass(frozen=True)
class Window:
    """A named period, in UTC. `end` is None while it is open. A name may be used again.

    If a procedure is interrupted and resumed, its window has `breaks`, and so several `parts`.
    `start` is that of the first part, and `end` that of the last.
    """

    name: str
    start: np.datetime64
    end: np.datetime64 | None = None
    breaks: tuple[tuple[np.datetime64, np.datetime64], ...] = ()
    """The start and the end of each interruption that was resumed."""
    cut_short: bool = False
    """Whether it was ended by an interruption, an abort or a failure, and was not resumed."""

    @property
    def parts(self) -> tuple[tuple[np.datetime64, np.datetime64 | None], ...]:
        """The start and the end of each stretch between the breaks. The last may have no end."""
        starts = (self.start, *(end for _, end in self.breaks))
        ends = (*(start for start, _ in self.breaks), self.end)
        return tuple(zip(starts, ends, strict=True))


def read_windows(snapshot: Snapshot) -> list[Window]:
    """The run's windows, by their start. One file of a run has only those that begin in it."""
    reader = _Reader()
    for row in _events(snapshot):
        reader.take(row)
    drafts = [one for one in reader.drafts if one.has_beginning or not snapshot.path.is_file()]
    return [draft.window() for draft in sorted(drafts, key=lambda draft: draft.start)]


def window_rows(events: Table) -> NDArray[np.bool_]:
    """Which rows of a table of events `read_windows` needs."""
    kind, order = events.columns["kind"], np.argsort(events.columns["seq"])
    needed = np.zeros(len(events), bool)
    for one in (WINDOW_START, WINDOW_END, _PROCEDURE, _SCHEDULE):
        needed |= kind == one
    # Of many steps in a row, only the first and the last say anything about a window.
    rows = order[(needed | (kind == _STEP))[order]]
    beside = np.pad(needed[rows], 1, constant_values=True)
    needed[rows[beside[:-2] | beside[2:]]] = True
    return needed


@dataclass(frozen=True)
class _Event:
    time: int
    kind: str
    source: str
    text: str
    details: dict[str, Any]


def _events(snapshot: Snapshot) -> Iterator[_Event]:
    if EVENTS.name in snapshot.pieces:
        for table in snapshot.in_order_of_acquisition(EVENTS.name):
            for row in np.flatnonzero(window_rows(table)):
                kind, source, text, details = (table.columns[c.name][row] for c in EVENTS.channels)
                time = int(table.columns["time"][row])
                yield _Event(time, kind, source, text, json.loads(details or "{}"))


@dataclass
class _Draft:
    """A window, as far as the events have been read."""

    name: str
    source: str
    start: int
    has_beginning: bool
    end: int | None = None
    breaks: list[tuple[int, int]] = field(default_factory=list)
    cut_short: bool = False

    def window(self) -> Window:
        end = None if self.end is None else _moment(self.end)
        breaks = tuple((_moment(first), _moment(last)) for first, last in self.breaks)
        return Window(self.name, _moment(self.start), end, breaks, self.cut_short)


def _moment(time: int) -> np.datetime64:
    return np.datetime64(time, "us")


class _Reader:
    """Takes the events in the order in which they were recorded."""

    def __init__(self) -> None:
        self.drafts: list[_Draft] = []
        self._open: dict[str, list[_Draft]] = defaultdict(list)
        self._of_procedure: dict[str, _Draft] = {}
        """By name, the windows that the procedure holds open, or would open again on a resume."""
        self._closed: list[_Draft] = []
        """The windows that the procedure has closed since its last step."""
        self._last_closed: list[_Draft] = []
        """The windows that the latest events have closed, with no other event between."""
        self._step: _Event | None = None
        self._resuming = False

    def take(self, event: _Event) -> None:
        if event.kind == WINDOW_END:
            self._close(event)
            return
        if event.kind == WINDOW_START:
            self._start(event)
        elif event.kind == _STEP:
            self._next_step(event)
        elif event.details.get("phase") in _ENDED_EARLY:
            self._end_early(event)
        self._last_closed = []

    def _start(self, event: _Event) -> None:
        name, own = event.details["name"], event.source == _PROCEDURE
        continues = own and event.details.get("continues", self._resuming)
        draft = self._of_procedure.get(name) if continues else None
        if draft is None:
            draft = _Draft(name, event.source, event.time, has_beginning=not continues)
            self.drafts.append(draft)
        else:
            if draft.end is None:  # a second crash has lost the end: go by the last sign of life
                resumed = draft.breaks[-1][1] if draft.breaks else draft.start
                self._end(draft, max(resumed, self._step.time if self._step else resumed))
            assert draft.end is not None
            draft.breaks.append((draft.end, event.time))
            draft.end, draft.cut_short = None, False
        self._open[name].append(draft)
        if own:
            self._of_procedure[name] = draft

    def _close(self, event: _Event) -> None:
        name = event.details["name"]
        if event.source == _PROCEDURE:
            # After a crash it may close a window twice. That must not close another of its name.
            draft = self._of_procedure.get(name)
            self._closed += [draft] if draft else []
        else:
            own = [one for one in self._open[name] if one.source == event.source]
            draft = next(reversed(own or self._open[name]), None)
        if draft is not None and draft.end is None:
            self._end(draft, event.time)
            draft.cut_short = bool(event.details.get("interrupted"))
            self._last_closed.append(draft)

    def _end(self, draft: _Draft, time: int) -> None:
        draft.end = time
        self._open[draft.name] = [one for one in self._open[draft.name] if one is not draft]

    def _next_step(self, step: _Event) -> None:
        for draft in self._closed:
            finished = draft.end is not None and not draft.cut_short
            if finished and self._of_procedure.get(draft.name) is draft:
                del self._of_procedure[draft.name]
        self._step, self._closed, self._resuming = step, [], False

    def _end_early(self, event: _Event) -> None:
        """A procedure or a schedule closes its windows just before it says that it has ended."""
        for draft in self._last_closed:
            if draft.source != event.source or draft.end is None:
                continue
            if event.kind == _SCHEDULE:
                draft.cut_short |= event.time - draft.end < SECOND
            else:
                asked = self._step and self._step.text == f"close the window {draft.name}"
                draft.cut_short |= not asked
        if event.kind == _PROCEDURE:
            self._resuming = event.details["phase"] == "interrupted"
