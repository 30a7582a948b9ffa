"""A simulated laboratory: one chamber, and the devices that are connected to it."""

import asyncio
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import daq
from daq.core import plugins
from daq.physics.deposition import Enclosure
from daq.processors import context
from daq_simulators.chamber import Chamber
from daq_simulators.device import Device
from daq_simulators.inlet import Inlet
from daq_simulators.laboratory import Laboratory
from daq_simulators.options import SimulationOptions
from daq_simulators.server import Server


class Bench:
    """Use as an async context manager. `devices` and `servers` are by the instruments' names."""

    Options = SimulationOptions

    def __init__(
        self,
        clock: daq.Clock,
        options: SimulationOptions | None = None,
        chamber: context.Chamber | None = None,
    ) -> None:
        """Without dimensions the chamber is a cube, of 60 L and with 2 air changes an hour."""
        chamber = chamber or context.Chamber()
        side = (chamber.volume() or 0.06) ** (1 / 3)
        enclosure = chamber.enclosure() or Enclosure.box(side, side, side)
        air_change = 2.0 if chamber.air_change_per_h is None else chamber.air_change_per_h
        self.chamber = Chamber(clock, options or SimulationOptions(), enclosure, air_change)
        self.devices: dict[str, Device] = {}
        self.servers: dict[str, Server] = {}
        self.laboratory = Laboratory(self.chamber, self.devices)
        self._lines: dict[str, Server] = {}
        self._writers: list[tuple[asyncio.Task[Any], tempfile.TemporaryDirectory[str]]] = []

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for server in self._lines.values():
            await server.close()
        for task, folder in self._writers:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
            folder.cleanup()

    def write_files(self, name: str, table: Mapping[str, Any]) -> str:
        """Simulate a program that writes files, and return a pattern that matches them."""
        device = plugins.load("simulators", table["driver"])(name, self.chamber, table)
        self.devices[name], folder = device, tempfile.TemporaryDirectory()
        task = asyncio.create_task(device.write(Path(folder.name)))
        self._writers.append((self.chamber.clock.enlist(task), folder))
        return str(Path(folder.name, "*"))

    async def add(self, name: str, table: Mapping[str, Any]) -> dict[str, int]:
        """Simulate the instrument that `table` configures. Returns the port of each device.

        The parts of an instrument are named "instrument.part".
        """
        parts: dict[str, Mapping[str, Any]] = {
            f"{name}.{k}": v for k, v in table.items() if isinstance(v, dict) and "driver" in v
        }
        ports = {
            part: await self.serve(part, own) for part, own in (parts or {name: table}).items()
        }
        devices = [self.devices[part] for part in parts]
        for device in devices:
            device.inlet = Inlet(self.chamber, table)
            device.join(devices, table)
        return ports

    async def serve(self, name: str, table: Mapping[str, Any], port: int = 0) -> int:
        """Simulate one device, and return its port. Devices with one address share a line."""
        device = plugins.load("simulators", table["driver"])(name, self.chamber, table)
        address = str(table.get("address", name)).upper()
        if address in self._lines:
            self._lines[address].devices.append(device)
        else:
            server = Server([device])
            await server.start(port)
            self._lines[address] = server
        self.devices[name], self.servers[name] = device, self._lines[address]
        return self.servers[name].port
