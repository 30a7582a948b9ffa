"""The other nodes of a rig: whether they are there, and commands to and from them."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Collection
from typing import NoReturn

import aiomqtt
import msgspec

from daq.bus.client import Broker, stay_connected
from daq.bus.messages import Hello, Topics, decode
from daq.core.errors import LinkError
from daq.core.tasks import wait_for_event
from daq.runtime.node.state import Command, NodeState, Outcome

_SILENCE = 30.0
_LARGEST_COMMAND = 50_000


class Peers:
    """Has a connection of its own, so that a backlog of readings cannot hold up a command.

    Whoever the broker lets publish a command is trusted: its access rules are the authorisation.
    """

    def __init__(self, node: str, others: Collection[str], broker: Broker) -> None:
        self.execute: Callable[[Command, str], Awaitable[Outcome]] | None = None
        self.refused = 0
        self._node = node
        self._broker = broker
        self._heard = dict.fromkeys(others, time.monotonic())
        self._hellos: dict[str, Hello] = {}
        self._client: tuple[aiomqtt.Client, Topics] | None = None
        self._commands: deque[Command] = deque(maxlen=100)
        self._arrived = asyncio.Event()
        self._awaited: dict[str, asyncio.Future[Outcome]] = {}

    def states(self) -> list[NodeState]:
        """Each other node, as last heard."""
        states = []
        for name, heard in self._heard.items():
            hello, silent = self._hellos.get(name), time.monotonic() - heard > _SILENCE
            told = (hello.clock_offset_s, hello.backlog) if hello else (None, None)
            states.append(NodeState(name, silent, *told))
        return states

    async def run(self, topics: Topics) -> NoReturn:
        """Listen and answer for ever."""
        subscriptions = [topics.hello, topics.commands(self._node), topics.outcomes("+")]

        async def work(client: aiomqtt.Client) -> None:
            self._client = (client, topics)
            try:
                await self._serve(client, topics)
            finally:
                self._client = None
                self._commands.clear()

        await stay_connected(self._broker, subscriptions, self._receive, work)

    async def forward(self, node: str, command: Command) -> Outcome:
        """Send a command to the node that owns its instrument, once."""
        if self._client is None:
            raise LinkError(f"the broker is out of reach, and so is the node {node}.")
        (client, topics), outcome = self._client, asyncio.get_running_loop().create_future()
        self._awaited[command.id] = outcome
        try:
            async with asyncio.timeout(command.expires - time.time()):
                await client.publish(topics.commands(node), msgspec.json.encode(command))
                answer: Outcome = await outcome
        except (TimeoutError, aiomqtt.MqttError):
            raise LinkError(f"the node {node} did not answer; it may still have done it.") from None
        finally:
            del self._awaited[command.id]
        return answer

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        *_, kind, leaf = topic.split("/")
        try:
            if retained:  # it is of any age, and a command would run at every restart
                self.refused += 1
            elif kind == "_node":
                hello = decode(payload, Hello)
                if hello.node in self._heard:
                    self._heard[hello.node], self._hellos[hello.node] = time.monotonic(), hello
            elif kind == "_command":
                self._commands.append(decode(payload, Command, _LARGEST_COMMAND))
                self._arrived.set()
            elif (awaited := self._awaited.get(leaf)) and not awaited.done():
                awaited.set_result(decode(payload, Outcome))
        except ValueError:
            self.refused += 1

    async def _serve(self, client: aiomqtt.Client, topics: Topics) -> None:
        while True:
            await wait_for_event(self._arrived, 10.0)
            while self._commands and self.execute is not None:
                command = self._commands.popleft()
                outcome = await self.execute(command, "broker")
                await client.publish(topics.outcomes(command.id), msgspec.json.encode(outcome))
