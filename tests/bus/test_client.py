"""What aiomqtt leaves to its user."""

import asyncio

import pytest

from daq import InputError
from daq.bus.client import Broker, stay_connected


async def test_a_refused_subscription_is_reported():
    async def refuse_the_second(reader, writer):
        while header := await reader.read(2):
            body = await reader.readexactly(header[1])
            if header[0] == 0x10:  # CONNECT
                writer.write(b"\x20\x02\x00\x00")
            elif header[0] == 0x82:  # SUBSCRIBE
                writer.write(b"\x90\x04" + body[:2] + b"\x00\x80")
        writer.close()
        served.set()

    reports, served = asyncio.Queue(), asyncio.Event()
    async with await asyncio.start_server(refuse_the_second, "127.0.0.1", 0) as server:
        broker = Broker("127.0.0.1", server.sockets[0].getsockname()[1])
        task = asyncio.create_task(
            stay_connected(broker, ["a", "b"], print, lambda _: served.wait(), reports.put_nowait)
        )
        first = await reports.get()
        task.cancel()
        await asyncio.wait([task])
        await served.wait()
    assert first == (
        f"the broker at 127.0.0.1:{broker.port} does not let us read b. Check its access rules."
    )


async def test_what_cannot_be_a_host_name_is_explained():
    with pytest.raises(InputError, match="not a host name"):
        await Broker("lab..example", 1883).check()  # it fails to encode, before any look-up
