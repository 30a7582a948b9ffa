"""What our drivers take from daq, a lab's driver may take too."""

import ast
import re
from pathlib import Path

import daq_drivers
from daq.testing import scripted
from support.surface import python_names


def names_used(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute):
            yield ast.unparse(node)


def test_our_drivers_use_only_public_names():
    public = {line.removeprefix("python ") for line in python_names()}
    public |= {name.rpartition(".")[0] for name in public}  # the modules that hold them
    paths = Path(daq_drivers.__file__).parent.rglob("*.py")
    used = {name for path in paths for name in names_used(path) if name.startswith("daq.")}
    assert "daq.modbus.Modbus" in used
    assert used - public == set()


async def test_the_manuals_modbus_driver_reads_a_register(monkeypatch):
    page = Path(__file__).parents[2] / "docs/instruments/writing-a-driver.md"
    module = {"__name__": "mylab.thermometer"}
    exec(re.search(r"(# mylab/thermometer.py.*?)```", page.read_text("utf-8"), re.S)[1], module)
    monkeypatch.setattr("daq.core.plugins.load", lambda kind, name: module["Thermometer"])
    exchanges = [(bytes.fromhex("010300640001c5d5"), bytes.fromhex("01030200e639ce"))]
    async with scripted({"driver": "acme-t1", "address": "COM3"}, exchanges) as thermometer:
        assert (await thermometer.read()).values == {"temperature": 23.0}
