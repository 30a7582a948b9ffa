"""Data acquisition and lab control for aerosol chamber experiments.

The names below, `daq.analyze`, `daq.plot`, `daq.physics`, `daq.ambient` and `daq.testing` are the
public Python API (docs/python.md). They load on first use, so that `import daq` stays quick.
"""

import importlib
from typing import TYPE_CHECKING

from daq.core.version import __version__ as __version__

if TYPE_CHECKING:
    from daq import ambient as ambient
    from daq import analyze as analyze
    from daq import formats as formats
    from daq import modbus as modbus
    from daq import physics as physics
    from daq import plot as plot
    from daq import testing as testing
    from daq import times as times
    from daq.analysis.findings import Findings as Findings
    from daq.control.experiment import Experiment as Experiment
    from daq.core.clock import Clock as Clock
    from daq.core.clock import RealClock as RealClock
    from daq.core.clock import VirtualClock as VirtualClock
    from daq.core.driver import Driver as Driver
    from daq.core.driver import Identity as Identity
    from daq.core.driver import Sample as Sample
    from daq.core.driver import Setting as Setting
    from daq.core.errors import DaqError as DaqError
    from daq.core.errors import InputError as InputError
    from daq.core.errors import LinkError as LinkError
    from daq.core.errors import NoReplyError as NoReplyError
    from daq.core.errors import ProtocolError as ProtocolError
    from daq.core.errors import RefusedError as RefusedError
    from daq.core.flags import Flag as Flag
    from daq.core.link import NUMBER as NUMBER
    from daq.core.link import LineSettings as LineSettings
    from daq.core.link import Link as Link
    from daq.core.link import Parser as Parser
    from daq.core.link import parse_number as parse_number
    from daq.core.options import ChannelName as ChannelName
    from daq.core.options import Duration as Duration
    from daq.core.options import Options as Options
    from daq.core.reading import Reading as Reading
    from daq.core.stream import DNDLOGDP as DNDLOGDP
    from daq.core.stream import Axis as Axis
    from daq.core.stream import Channel as Channel
    from daq.core.stream import Stream as Stream
    from daq.core.stream import diameter_axis as diameter_axis
    from daq.processors.base import Processor as Processor
    from daq.scripting import export_run as export_run
    from daq.scripting import import_files as import_files
    from daq.scripting import replay_run as replay_run
    from daq.scripting import run_experiment as run_experiment
    from daq.scripting import write_report as write_report
    from daq.storage.run import Run as Run
    from daq.storage.run import open_run as open_run
    from daq.storage.windows import Window as Window

_MODULES = {
    "analysis.findings": "Findings",
    "control.experiment": "Experiment",
    "core.clock": "Clock RealClock VirtualClock",
    "core.driver": "Driver Identity Sample Setting",
    "core.errors": "DaqError InputError LinkError NoReplyError ProtocolError RefusedError",
    "core.flags": "Flag",
    "core.link": "NUMBER LineSettings Link Parser parse_number",
    "core.options": "ChannelName Duration Options",
    "core.reading": "Reading",
    "core.stream": "DNDLOGDP Axis Channel Stream diameter_axis",
    "processors.base": "Processor",
    "scripting": "export_run import_files replay_run run_experiment write_report",
    "storage.run": "Run open_run",
    "storage.windows": "Window",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
_PACKAGES = ("ambient", "analyze", "formats", "modbus", "physics", "plot", "testing", "times")

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name in _PACKAGES:
            return importlib.import_module(f"daq.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'daq' has no attribute {name!r}")
        found = globals()[name] = getattr(importlib.import_module(f"daq.{_HOMES[name]}"), name)
        return found

    def __dir__() -> list[str]:
        return [*__all__, *_PACKAGES, "__version__"]
