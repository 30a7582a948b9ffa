"""What the commands of `daq ambient` share."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import methods
from daq.core.errors import InputError

if TYPE_CHECKING:
    from daq.analysis.field.result import AmbientResult, Estimate
    from daq.presentation.content import Plate

Data = Annotated[
    Path | None, typer.Argument(metavar="DATA", help="A run, or a table.", show_default=False)
]
Site = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The site's TOML file. --example writes one.")
]
FirstMonth = Annotated[
    int, typer.Option(min=1, max=12, help="Where a year starts: 4 for Japan's fiscal year.")
]


def examples(names: Sequence[str], *given: object) -> list[Path]:
    """The inputs of --example, which takes the place of those `given`."""
    if any(each is not None for each in given):
        raise InputError("--example brings its own input. Use one or the other.")
    return [methods.example_input(name) for name in names]


def missing(what: str) -> InputError:
    """For a command that was not given its input."""
    return InputError(f"name {what}, or try --example.")


def deliver(
    result: "AmbientResult",
    as_json: bool,
    show: Callable[[], None],
    figure: Path | None,
    draw: Callable[[], "Plate"],
) -> None:
    """Write the figure. Print JSON, or else by `show` and then the notes and warnings."""
    from daq.cli import console

    result.notes = list(dict.fromkeys(result.notes))
    result.warnings = list(dict.fromkeys(result.warnings))
    if figure is not None:
        methods.write_figure(figure, draw().svg)
    if as_json:
        console.print_json(console.as_plain_data(result))
        return
    if result.simulated:
        print("These results are from SIMULATED data.")
    show()
    lines = [f"note: {note}" for note in result.notes]
    lines += [f"warning: {warning}" for warning in result.warnings]
    lines += [f"Wrote {figure}."] if figure else []
    if lines:
        print(console.plain("\n".join(["", *lines])))


def number(value: float | None, digits: int = 4) -> str:
    """A dash for none."""
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:z.{digits}g}"


def interval(estimate: "Estimate | None") -> str:
    """A value, with its interval if it has one."""
    if estimate is None or not math.isfinite(estimate.lower):
        return number(estimate.value if estimate else None, 3)
    return (
        f"{number(estimate.value, 3)} ({number(estimate.lower, 3)} to {number(estimate.upper, 3)})"
    )


def table(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Without its empty columns. With no rows, nothing."""
    from daq.cli import console

    body = list(rows)
    if not body:
        return
    kept = [i for i in range(len(headers)) if any(row[i] not in ("", "-") for row in body)]
    if title:
        print(console.plain(title))
    console.print_table(
        [console.plain(headers[i]) for i in kept], [[row[i] for i in kept] for row in body]
    )
