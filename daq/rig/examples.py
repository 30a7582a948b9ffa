"""The commented example rigs that ship with the package."""

from importlib import resources
from pathlib import Path

from daq.core.errors import InputError, suggest
from daq.rig.config import Rig, parse_rig


def example_rig(name: str) -> Rig:
    """An example by its name."""
    files = resources.files("daq.examples").iterdir()
    examples = {f.name.removesuffix(".toml"): f for f in files if f.name.endswith(".toml")}
    if name not in examples:
        raise InputError(f"there is no example {name!r}. {suggest(name, examples)}")
    return parse_rig(examples[name].read_text("utf-8"), Path(examples[name].name))
