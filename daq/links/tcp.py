"""Plain TCP, to an instrument or a serial converter."""

import asyncio
import contextlib
from typing import cast

from daq.core.errors import LinkError
from daq.links.address import Address
from daq.links.transport import Transport

_BUFFER_LIMIT = 1 << 20
_SHORTEST_CONNECT = 3.0  # Windows tries for 2 s before it reports a refusal


class TcpTransport(Transport, asyncio.Protocol):
    """A connection served by the event loop itself."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._received = bytearray()
        self._activity = asyncio.Event()
        self._lost = False

    @classmethod
    async def open(cls, address: Address, timeout: float) -> "TcpTransport":
        """Connect."""
        connect = asyncio.get_running_loop().create_connection
        try:
            async with asyncio.timeout(max(timeout, _SHORTEST_CONNECT)):
                _, transport = await connect(lambda: cls(address), address.target, address.port)
        except ConnectionRefusedError:
            raise LinkError(
                f"{address} refuses the connection. Check the port number, and close any other "
                "program that is connected to the instrument."
            ) from None
        except (OSError, UnicodeError) as error:
            raise LinkError(
                f"{address} cannot be reached ({str(error) or 'no answer'}). Check the host name, "
                "the cable and the instrument's power."
            ) from None
        return transport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._received += data
        if len(self._received) > _BUFFER_LIMIT:
            self._socket.abort()
        self._activity.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost = True
        self._activity.set()

    async def write(self, data: bytes) -> None:
        self._check()
        self._socket.write(data)

    async def read(self, timeout: float) -> bytes:
        if not self._received and not self._lost and timeout > 0:
            self._activity.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    await self._activity.wait()
        data = bytes(self._received)
        self._received.clear()
        if not data:
            self._check()
        return data

    async def close(self) -> None:
        self._socket.abort()
        await asyncio.sleep(0)  # the loop closes the socket on its next turn

    def _check(self) -> None:
        if self._lost:
            raise LinkError(f"{self._address} closed the connection.")
