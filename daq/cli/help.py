"""The layout of `--help`: commands under headings, no Python types, and an example each.

A command's docstring is its help. The first line is its summary, and the indented lines after
"Example:" are shown last.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from typer.core import TyperCommand, TyperGroup

Summaries = Mapping[str, Sequence[tuple[str, str]]]
"""Under each heading, the names of commands with their summaries."""


def texts_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Split a command's docstring into typer's `help` and `epilog`, which is the example."""
    text, _, example = (inspect.getdoc(function) or "").partition("\nExample:\n")
    return {"help": text.strip(), "epilog": example}


class Command(TyperCommand):
    """A command whose `epilog` is its example."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Give the words of the usage line. An argument that may be left out is in brackets."""
        arguments = [one for one in self.params if one.param_type_name == "argument"]
        names = [_value_name(one) if one.required else f"[{_value_name(one)}]" for one in arguments]
        return [*names, "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """List the arguments and the options."""
        for heading, kind in (("Arguments", "argument"), ("Options", "option")):
            if rows := [_row(one) for one in self.get_params(ctx) if one.param_type_name == kind]:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Show the example."""
        _write_example(self.epilog, formatter)


class Group(TyperGroup):
    """A command with commands under it, whose `epilog` is its example."""

    def summaries(self) -> Summaries:
        """Give the commands to list."""
        raise NotImplementedError

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Give the words of the usage line."""
        return ["COMMAND", "[ARGUMENTS]", "[OPTIONS]"]

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands, with the summaries of all headings in one column."""
        summaries = self.summaries()
        width = max(len(name) for rows in summaries.values() for name, _ in rows)
        for heading, rows in summaries.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), summary) for name, summary in rows])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Show the example."""
        _write_example(self.epilog, formatter)


def _write_example(example: str | None, formatter: Any) -> None:
    """Its lines are not wrapped, so that they can be copied."""
    with formatter.section("Example"):
        for line in (example or "").splitlines():
            formatter.write(f"  {line.strip()}\n")


def _value_name(parameter: Any) -> str:
    return str(parameter.metavar or parameter.name.upper())


def _row(parameter: Any) -> tuple[str, str]:
    if parameter.param_type_name == "argument":
        name = _value_name(parameter)
    elif parameter.is_flag:
        return ", ".join(parameter.opts), parameter.help
    else:
        name = f"{parameter.opts[0]} {_value_name(parameter)}"
    text, default = parameter.help, parameter.default
    if parameter.required and parameter.param_type_name == "option":
        text += " Required."
    elif isinstance(default, str | int | float) and default != "" and "Default" not in text:
        text += f" Default: {default:g}." if isinstance(default, float) else f" Default: {default}."
    return name, text
