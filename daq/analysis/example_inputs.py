"""The inputs that `--example` writes for a user to start from."""

import logging
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from daq.core.arguments import new_file
from daq.core.errors import InputError

log = logging.getLogger(__name__)


def example_inputs(names: Sequence[str], *given: object) -> list[Path]:
    """Write the inputs of --example. They take the place of the arguments in `given`."""
    if any(each is not None for each in given):
        raise InputError("--example brings its own input. Use one or the other.")
    return [example_input(name) for name in names]


def example_input(name: str) -> Path:
    """Copy one of the package's inputs into the working folder, unless it is there unchanged."""
    path, content = Path(name), (resources.files("daq.examples") / "inputs" / name).read_bytes()
    if not path.exists():
        with new_file(path, "--example") as file:
            file.write(content.decode())
    elif not path.is_file() or path.read_bytes() != content:
        raise InputError(f"{path} exists, and is not the example. Name it without --example.")
    log.info("Using the example %s.", path)
    return path
