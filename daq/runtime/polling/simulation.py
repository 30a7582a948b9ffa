"""Puts simulators on loopback in the place of a rig's instruments."""

import contextlib
import dataclasses
from collections.abc import AsyncIterator, Sequence
from typing import Any

import msgspec

from daq.core.clock import Clock
from daq.links.address import Address
from daq.rig.config import Rig
from daq.rig.instruments import Instrument
from daq.rig.simulators import bench_class, check_simulation
from daq.storage.durable import replacing
from daq.storage.folder import RunFolder


async def on_bench(bench: Any, instrument: Instrument) -> Instrument:
    """The instrument with the address of a simulator, which this starts."""
    if instrument.driver.reads_files:
        pattern = bench.write_files(instrument.name, instrument.table)
        return dataclasses.replace(instrument, address=Address("file", pattern))
    return _moved(instrument, await bench.add(instrument.name, instrument.table))


def _moved(instrument: Instrument, ports: dict[str, int]) -> Instrument:
    if instrument.address is None:
        parts = {key: _moved(part, ports) for key, part in instrument.parts.items()}
        return dataclasses.replace(instrument, parts=parts)
    port = ports[instrument.name]
    address = Address("tcp", "127.0.0.1", port)
    if instrument.address.kind == "visa":
        address = Address("visa", f"TCPIP::127.0.0.1::{port}::SOCKET")
    return dataclasses.replace(instrument, address=address)


@contextlib.asynccontextmanager
async def simulated(
    rig: Rig, instruments: Sequence[Instrument], clock: Clock, folder: RunFolder
) -> AsyncIterator[tuple[Any, list[Instrument]]]:
    """A bench, and the instruments on it. After a clean stop, its chamber goes on where it was."""
    saved = folder.state / "chamber.json"
    async with bench_class()(clock, check_simulation(rig), rig.file.chamber) as bench:
        if saved.exists():
            bench.chamber.restore(msgspec.json.decode(saved.read_bytes()))
        moved = [await on_bench(bench, instrument) for instrument in instruments]
        try:
            yield bench, moved
        finally:
            with replacing(saved) as temporary:
                temporary.write_bytes(msgspec.json.encode(bench.chamber.save()))
