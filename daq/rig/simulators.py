"""Whether a rig can be simulated, and by which bench."""

from collections.abc import Sequence
from typing import Any

from daq.core import plugins
from daq.core.errors import InputError
from daq.core.options import parse_options
from daq.rig.config import Rig
from daq.rig.instruments import Instrument


def bench_class() -> Any:
    """The simulated laboratory: `daq_simulators.bench.Bench`."""
    return plugins.load("benches", "chamber")


def check_simulation(rig: Rig, instruments: Sequence[Instrument] = ()) -> Any:
    """The options in `[simulation]`. Each of `instruments` must have a simulator."""
    with rig.naming_errors():
        for device in (device for instrument in instruments for device in instrument.devices()):
            if device.driver_name not in plugins.names("simulators"):
                raise InputError(f"instruments.{device.name}: its driver has no simulator.")
        return parse_options(bench_class().Options, rig.file.simulation, "simulation")
