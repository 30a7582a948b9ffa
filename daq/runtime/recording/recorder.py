"""The recorder: broker to journal to HDF5, with the processors in between."""

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections import defaultdict, deque
from functools import partial
from typing import NoReturn

import msgspec

from daq.bus.client import Broker, publish, stay_connected
from daq.bus.messages import (
    Acknowledgement,
    Announcement,
    Envelope,
    Hello,
    Message,
    Status,
    Topics,
    announcement_topic,
    decode,
    seal,
    seal_status,
    unseal,
)
from daq.bus.mqtt import Client
from daq.bus.sender import WINDOW
from daq.core.errors import DaqError
from daq.core.reading import Batch
from daq.core.stream import Stream
from daq.core.tasks import race, wait_for_event
from daq.core.worker import Worker
from daq.rig.config import Rig, parse_rig
from daq.runtime.recording.journal_writer import JournalWriter
from daq.storage.checkpoint import checkpoint
from daq.storage.folder import RunFolder

log = logging.getLogger(__name__)
_JOURNAL_BYTES = 100_000_000  # a fast replay or a node catching up must not wait for the interval
_STATE_BYTES_PER_SECOND = 5_000_000
_INBOX_LIMIT = 32 * WINDOW


def stored_rig(folder: RunFolder) -> Rig:
    """The configuration that a run was last started with."""
    return parse_rig(folder.info().configuration, folder.path)


class Recorder:
    """Acknowledges a message only after the journal has committed it."""

    def __init__(self, folder: RunFolder, broker: Broker, topics: Topics, announce: bool) -> None:
        self._folder = folder
        self._broker = broker
        self._topics = topics
        self._announce = announce
        self._hellos: dict[str, Hello] = {}
        self._answers: dict[str, Acknowledgement] = {}
        self._problems: dict[str, str] = {}
        self._rig = stored_rig(folder)
        self._writer = JournalWriter(folder.open_journal(), self._rig)
        self._worker = Worker("journal")
        self._filer = Worker("checkpoint")
        self._inbox: dict[str, dict[int, Envelope]] = defaultdict(dict)
        self._arrived = asyncio.Event()
        self._acknowledgements: dict[str, int] = {}
        self._results: deque[Message] = deque(maxlen=WINDOW)  # for viewers; the journal has them
        self._retained: dict[tuple[str, str], Message] = {}
        self._to_publish = asyncio.Event()

    async def run(self, stop: asyncio.Event) -> None:
        """Record until `stop` is set; then finish processing and write the files."""
        subscriptions = [self._topics.of("+", leaf) for leaf in ("meta", "data", "tick", "hello")]
        connection = stay_connected(self._broker, subscriptions, self._receive, self._publish)
        try:
            await race(connection, self._commit(), self._checkpoint_regularly(), stop.wait())
            await self._worker.call(self._writer.process_all)
            await self._filer.call(partial(write_files, self._folder))
        finally:
            await self._worker.call(self._writer.journal.close)
            self._worker.close()
            self._filer.close()

    def _receive(self, topic: str, payload: bytes, _retained: bool) -> None:
        try:
            if topic == self._topics.hello:
                self._greet(decode(payload, Hello))
                return
            envelope = unseal(payload)
        except ValueError as error:
            self._writer.refuse(f"{topic}: {error}")
            return
        # What has no outbox is only for viewers. What does not fit will be sent again.
        if envelope.outbox and sum(map(len, self._inbox.values())) < _INBOX_LIMIT:
            self._inbox[envelope.outbox][envelope.n] = envelope
            self._arrived.set()

    def _greet(self, hello: Hello) -> None:
        if not hello.outbox or len(self._hellos) + len(self._answers) > _INBOX_LIMIT:
            raise ValueError("it names no outbox, or there are too many")
        told = (time.time(), self._writer.refused, " ".join(self._problems.values()))
        self._answers[hello.outbox] = Acknowledgement(1, 0, hello.sent, *told)
        self._to_publish.set()
        if hello.streams:
            self._hellos[hello.outbox] = hello
            self._arrived.set()

    def _note(self, part: str, problem: str | None) -> None:
        if problem is None:
            self._problems.pop(part, None)
        elif self._problems.setdefault(part, problem) is problem:
            log.warning("%s", problem)

    async def _commit(self) -> NoReturn:
        writer, call, rest_until = self._writer, self._worker.call, 0.0
        while True:
            await wait_for_event(self._arrived, 1.0)
            hellos, self._hellos = self._hellos, {}
            inbox, self._inbox = self._inbox, defaultdict(dict)
            try:
                for h in hellos.values():
                    await call(partial(writer.greet, h.outbox, h.node, h.acknowledged, h.streams))
                for outbox, envelopes in inbox.items():
                    in_order = [envelopes[n] for n in sorted(envelopes)]
                    try:
                        last = await call(partial(writer.accept, outbox, in_order))
                    except (OverflowError, msgspec.MsgspecError) as error:  # as a 30-digit integer
                        writer.refuse(f"the outbox {outbox}: {error}")
                        continue
                    self._acknowledgements[outbox] = last
                    self._to_publish.set()
                if inbox:
                    self._note("journal", None)
                if time.monotonic() >= rest_until:
                    await call(self._process)
                    self._to_publish.set()
                    # Each step saves the state, which is large while a join waits for a node.
                    rest_until = time.monotonic() + writer.state_size / _STATE_BYTES_PER_SECOND
                if await call(writer.is_behind):
                    self._arrived.set()
                    await asyncio.sleep(min(0.05, max(0.0, rest_until - time.monotonic())))
            except sqlite3.OperationalError as error:
                self._note("journal", f"The journal cannot be written ({error}).")
                await asyncio.sleep(0.5)

    def _process(self) -> None:
        for item in self._writer.process():
            stream = item if isinstance(item, Stream) else self._writer.describe(item.fingerprint)
            if not stream.inputs:
                continue
            # With every batch: after our restart, a processor need not describe itself again.
            retained = [seal(stream)]
            if isinstance(item, Batch):
                self._results.append(seal(item))
                *_, latest = item.readings()
                status = Status(1, stream.name, "ok", readings=item.seq + len(item.time))
                retained.append(seal_status(status.showing(stream, latest)))
            self._retained = self._retained | {(m.stream, m.leaf): m for m in retained}

    async def _publish(self, client: Client) -> None:
        if self._announce:
            topic = announcement_topic(self._topics.rig, self._folder.info().kind)
            payload = msgspec.json.encode(Announcement(1, self._topics.run_id))
            await client.publish(topic, payload, retain=True)
        await client.publish(self._topics.recorder_ready, b'{"v":1}')
        published: dict[tuple[str, str], Message] = {}
        while True:
            answers = [*self._answers.items()]
            answers += [
                (outbox, Acknowledgement(1, n)) for outbox, n in self._acknowledgements.items()
            ]
            self._answers, self._acknowledgements = {}, {}
            for outbox, answer in answers:
                await client.publish(
                    self._topics.acknowledgements(outbox), msgspec.json.encode(answer)
                )
            for key, message in self._retained.items():
                if published.get(key) != message:
                    published[key] = message
                    await publish(client, self._topics, message)
            while self._results:
                await publish(client, self._topics, self._results.popleft())
            await wait_for_event(self._to_publish, 1.0)

    async def _checkpoint_regularly(self) -> NoReturn:
        interval = self._rig.file.storage.checkpoint_interval
        due = 0.0  # at once, for what a crash left in the journal
        while True:
            size = await self._worker.call(self._writer.journal.size)
            if time.monotonic() >= due or (size > _JOURNAL_BYTES and "files" not in self._problems):
                try:
                    await self._filer.call(partial(write_files, self._folder))
                    self._note("files", None)
                    due = time.monotonic() + interval
                except (OSError, sqlite3.OperationalError, DaqError) as error:
                    # A full disk; or a viewer holding the file on Windows, barring the rename.
                    self._note(
                        "files", f"The .h5 file is behind, and the journal keeps the data: {error}."
                    )
                    due = time.monotonic() + min(interval, 30.0)
            await asyncio.sleep(min(interval, 1.0))


def write_files(folder: RunFolder) -> None:
    """One checkpoint, on a connection of its own so that commits go on meanwhile."""
    with contextlib.closing(folder.open_journal()) as journal:
        checkpoint(folder, journal)
