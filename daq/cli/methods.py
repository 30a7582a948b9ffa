"""What the commands share that work on a table as well as on a run."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.arguments import new_file
from daq.core.errors import InputError

Example = Annotated[
    bool, typer.Option("--example", help="Write an example input into this folder, and use it.")
]
Figure = Annotated[
    Path | None, typer.Option("--figure", metavar="FILE", help="Write the figure, as .svg.")
]


def example_input(name: str) -> Path:
    """Copy one of the package's inputs into the working folder, unless it is there unchanged."""
    from importlib import resources

    from daq.cli import console

    path, content = Path(name), (resources.files("daq.examples") / "inputs" / name).read_bytes()
    if not path.exists():
        with new_file(path, "--example") as file:
            file.write(content.decode())
    elif not path.is_file() or path.read_bytes() != content:
        raise InputError(f"{path} exists, and is not the example. Name it without --example.")
    console.errors.print(f"Using the example {path}.", soft_wrap=True)
    return path


def write_figure(path: Path, svg: str) -> None:
    """Write the value of --figure. Only an earlier figure of ours is replaced."""
    if path.suffix.lower() != ".svg":
        raise InputError(f"--figure: the name {path} should end in .svg.")
    if path.is_file() and b"<dc:title>chamber-daq</dc:title>" in path.read_bytes()[:2000]:
        path.unlink()
    with new_file(path, "--figure") as file:
        file.write(svg)
