"""aiomqtt's client, mended where a node that runs for months would leak or hang."""

import asyncio
import contextlib
import functools
import ssl
from collections.abc import AsyncIterator, Awaitable, Iterator
from typing import Any, Self, TypeVar

import aiomqtt

T = TypeVar("T")
TIMEOUT = 10.0


class Client(aiomqtt.Client):
    """For one connection only. One that has timed out while connecting never connects again."""

    _abandoned = False

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[Self]:
        """Unlike aiomqtt's own `async with`, closes the socket after a time-out or a cancel."""
        try:
            async with self:
                yield self
        finally:
            self._abandoned = True
            self._close_soon()
            await asyncio.sleep(0)

    def queue(self, topic: str, payload: bytes, retain: bool) -> None:
        """Publish without waiting. The next `publish` waits for this too, and reports a failure."""
        self._client.publish(topic, payload, 0, retain)

    def arrived(self) -> Iterator[aiomqtt.Message]:
        """The messages that are here already. aiomqtt's iterator makes a task for each."""
        while not self._queue.empty():
            yield self._queue.get_nowait()

    def _close_soon(self) -> None:
        # Behind the calls that are queued to register the socket with the loop.
        self._loop.call_soon_threadsafe(self._client._sock_close)

    def _client_connect(self) -> None:
        try:
            super()._client_connect()  # on a thread, which no cancel can reach
        except UnicodeError as error:  # as for "lab..example"; aiomqtt expects only an OSError
            raise OSError(f"not a host name: {error}") from None
        if self._abandoned:
            self._close_soon()

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:  # noqa: BLE001 - it ends the connection, as in aiomqtt
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def register() -> None:
            # aiomqtt also does this if the socket has closed meanwhile, and another has its number.
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(register)

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:
        # Python 3.11's asyncio.wait_for swallows a cancel that comes together with the result.
        try:
            async with asyncio.timeout(timeout or self.timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError("timed out") from None


class _TlsSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        self.settimeout(TIMEOUT)  # paho would wait as long as the keep-alive, and delay our exit
        try:
            super().do_handshake(block)
        except OSError:
            self.close()  # paho leaves it open
            raise


@functools.cache
def tls_context(ca_file: str | None) -> ssl.SSLContext:
    """Made once: loading blocks the loop, and the file may be gone by the next reconnection."""
    context = ssl.create_default_context(cafile=ca_file)
    context.sslsocket_class = _TlsSocket
    return context
