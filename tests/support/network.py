"""Several nodes in one process, and a link that can be cut. Shared with benchmarks/nodes.py."""

import asyncio
import contextlib
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, Self, TypeVar
from unittest import mock

import msgspec

from daq import open_run
from daq.bus.client import Broker, stay_connected
from daq.bus.messages import Item
from daq.bus.outbox import Outbox
from daq.core.reading import Batch
from daq.core.times import SECOND
from daq.rig.config import Rig, load_rig
from daq.runtime.live import Display, Plan, acquire
from daq.runtime.node.operator_api import OperatorApi
from support.mosquitto import ShippedMosquitto

T = TypeVar("T")


async def until(condition: Callable[[], T], timeout: float = 60, pause: float = 0.05) -> T:
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(pause)
    return result


class Relay:
    """Passes TCP on to a port on loopback, at most `rate` bytes a second on each connection."""

    def __init__(self, target: int, rate: float = float("inf")) -> None:
        self.swallows = False
        """Whether new connections are accepted and never answered."""
        self.connections: set[asyncio.Task[Any]] = set()
        self.accepted = 0
        self._target, self._rate, self._open = target, rate, True

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.port: int = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        self.cut()
        await until(lambda: not self.connections)

    def cut(self) -> None:
        self._open = False
        for task in self.connections:
            task.cancel()

    def mend(self) -> None:
        self._open, self.swallows = True, False

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.current_task()
        assert task is not None
        self.accepted += 1
        self.connections.add(task)
        ends = (OSError, ExceptionGroup, asyncio.CancelledError)
        with contextlib.suppress(*ends), contextlib.ExitStack() as stack:
            stack.callback(self.connections.discard, task)
            stack.callback(writer.transport.abort)
            if self.swallows:
                await reader.read()
            elif self._open:
                answers, onward = await asyncio.open_connection("127.0.0.1", self._target)
                stack.callback(onward.transport.abort)
                async with asyncio.TaskGroup() as group:
                    group.create_task(self._pass(reader, onward))
                    group.create_task(self._pass(answers, writer))

    async def _pass(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        free_at = 0.0
        while data := await reader.read(16_384):
            free_at = max(free_at, time.monotonic()) + len(data) / self._rate
            await asyncio.sleep(free_at - time.monotonic())
            writer.write(data)
            await writer.drain()
        raise ConnectionResetError


def write_rig(path: Path, text: str, access: Broker) -> Rig:
    """`text`, with a [broker] table."""
    path.with_suffix(".password").write_text(f"{access.password}\n")
    path.write_text(
        f'{text}\n[broker]\nurl = "mqtts://127.0.0.1:{access.port}"\n'
        f"username = '{access.username}'\nca_file = '{access.ca_file}'\n"
        f"password_file = '{path.stem}.password'\n"
    )
    return load_rig(path)


@contextlib.asynccontextmanager
async def running(rig: Rig, plan: Plan, *displays: Display) -> AsyncIterator[OperatorApi]:
    """What `daq run` does, until the block ends."""
    stop, panels = asyncio.Event(), []

    async def grab(panel: OperatorApi) -> None:
        panels.append(panel)

    task = asyncio.create_task(acquire(rig, plan, stop, grab, *displays))
    try:
        await until(lambda: panels or task.done())
        yield panels[0]
    finally:
        stop.set()
        await task


@contextlib.asynccontextmanager
async def listening(access: Broker, *topics: str) -> AsyncIterator[list[tuple[float, str, Any]]]:
    """A list that grows by each message's time of arrival, topic and content."""
    heard: list[tuple[float, str, Any]] = []
    subscribed = asyncio.Event()

    def receive(topic: str, payload: bytes, _retained: bool) -> None:
        heard.append((time.monotonic(), topic, msgspec.json.decode(payload)))

    async def idle(_: object) -> None:
        subscribed.set()
        await asyncio.Event().wait()

    task = asyncio.create_task(stay_connected(access, topics, receive, idle))
    try:
        await until(subscribed.is_set)
        yield heard
    finally:
        task.cancel()
        await asyncio.wait([task])


async def retained(access: Broker, *topics: str) -> set[str]:
    """The last two levels of the topics that the broker holds a message for."""
    found = set()
    async with access.client() as client:
        await client.subscribe([(topic, 0) for topic in topics])
        await client.subscribe("daq/nothing")  # its answer comes behind the retained messages
        while len(client.messages):
            message = await anext(client.messages)
            if message.retain:
                found.add("/".join(message.topic.value.split("/")[-2:]))
    return found


NODES = ("main", "roof", "kerb", "far")
STATION = 'name = "station"\n' + "".join(
    f'[instruments.{name}]\ndriver = "tsi-377x"\naddress = "COM{number}"\n'
    f'interval = "INTERVAL"\nnode = "{name}"\n'
    for number, name in enumerate(NODES, 1)
)
STATION += '[processors.far_mean]\ntype = "mean"\ninput = "far"\nperiod = "10min"\n'


async def outage(
    folder: Path, broker: ShippedMosquitto, hours: float, speed: float, interval: str, rate: float
) -> dict[str, Any]:
    """Three nodes start before the recorder's, the broker is killed, and `far` is cut off."""
    committed: dict[str, Counter[tuple[int, float]]] = defaultdict(Counter)
    outboxes: dict[str, Outbox] = {}

    class Witnessed(Outbox):
        def commit(self, items: Sequence[Item], progress: bytes, acknowledged: int) -> int:
            size = super().commit(items, progress, acknowledged)
            for item in items:
                if isinstance(item, Batch) and item.stream in NODES:
                    rows = zip(item.time, item.values["concentration"], strict=True)
                    committed[item.stream].update(rows)
                    outboxes[item.stream] = self
            return size

    async def delivered() -> None:
        lasts = {outbox: outbox.last for outbox in outboxes.values()}
        await until(lambda: all(one.pruned >= n for one, n in lasts.items()), 600)

    viewer = broker.access("viewer")
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(mock.patch("daq.runtime.recording.recovery.Outbox", Witnessed))
        relay = await stack.enter_async_context(Relay(broker.port, rate))
        # The recorder's node starts last, and stops last.
        recorder = await stack.enter_async_context(contextlib.AsyncExitStack())

        async def start(name: str, within: contextlib.AsyncExitStack) -> OperatorApi:
            access = broker.access(port=relay.port if name == "far" else None)
            rig = write_rig(folder / f"{name}.toml", STATION.replace("INTERVAL", interval), access)
            plan = Plan(folder / name, simulate=True, speed=speed, node=name)
            return await within.enter_async_context(running(rig, plan))

        *_, far = [await start(name, stack) for name in NODES[1:]]
        await until(lambda: len(outboxes) == 3)
        early = sum(map(len, committed.values()))
        await start("main", recorder)
        await until(lambda: len(outboxes) == 4)
        await delivered()

        broker.kill()
        await asyncio.to_thread(broker.start)
        restarted = time.monotonic()
        await delivered()
        restart_s = time.monotonic() - restarted

        topics = ("daq/station/+/_ack/+", "daq/station/+/far/status")
        async with listening(viewer, *topics) as heard:
            relay.cut()
            cut_at = far.state().now
            await until(
                lambda: far.state().now - cut_at >= hours * 3600 * SECOND,
                60 + 20 * hours * 3600 / speed,
            )
            mended_at, outbox = far.state().now, outboxes["far"]
            last, backlog, mended = outbox.last, outbox.last - outbox.pruned, time.monotonic()
            relay.mend()

            def arrivals(ending: str, key: str, least: int) -> list[float]:
                return [
                    at - mended
                    for at, topic, body in heard
                    if at >= mended and topic.endswith(ending) and body[key] >= least
                ]

            await delivered()
            caught_up = (await until(lambda: arrivals(outbox.id, "n", last)))[0]
            fresh = await until(lambda: arrivals("status", "time", mended_at - 600 * SECOND))
            returned = min(fresh[0], *arrivals(outbox.id, "n", 0))
            others = [arrivals(outboxes[name].id, "n", 1) for name in NODES[:-1]]
        kept = await retained(viewer, "daq/station/+/+/meta", "daq/station/+/+/status")

    def longest_wait(times: list[float]) -> float:
        moments = [returned, *(at for at in times if returned < at < caught_up), caught_up]
        return round(max(b - a for a, b in pairwise(moments)), 2)

    stored: dict[str, Counter[tuple[int, float]]] = defaultdict(Counter)
    for path in (folder / "main").glob("*.h5"):
        run = open_run(path)
        for name in set(run) & set(NODES):
            data = run[name]
            times = data.time.values.astype("datetime64[us]").astype("int64").tolist()
            stored[name].update(zip(times, data.concentration.values.tolist(), strict=True))
    return {
        "committed": {name: committed[name].total() for name in NODES},
        "stored": {name: stored[name].total() for name in NODES},
        "lost": sum((committed[name] - stored[name]).total() for name in NODES),
        "doubled_or_changed": sum((stored[name] - committed[name]).total() for name in NODES),
        "committed_before_the_recorder_started": early,
        "recovery_from_broker_restart_s": round(restart_s, 2),
        "partition_simulated_h": round((mended_at - cut_at) / SECOND / 3600, 2),
        "backlog_readings": sum(cut_at < at <= mended_at for at, _ in committed["far"]),
        "backlog_messages": backlog,
        "reconnected_s": round(returned, 2),
        "first_latest_value_s": round(fresh[0], 2),
        "caught_up_s": round(caught_up, 2),
        "longest_wait_for_latest_value_s": longest_wait(fresh),
        "longest_wait_of_other_nodes_s": max(map(longest_wait, others)),
        "retained": sorted(kept),
    }
