"""The instruments that have safe values, from a rig's file that may have mistakes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daq.core.errors import InputError, suggest
from daq.formats.parsing.text import read_text
from daq.formats.parsing.toml_text import LARGEST_TOML, parse_toml
from daq.rig.instruments import Instrument, parse_instrument

_HEADER = re.compile(r"""\s*\[+\s*["']?([A-Za-z_][\w-]*)["']?(?:\s*\.\s*["']?([\w-]+))?""")
_SAFE_KEY = re.compile(r"(?m)^[^#\n]*\bsafe\s*=")
_NOT_NEEDED = ("switching", "interval")


@dataclass
class Salvaged:
    """`mistakes` are those that may hide an output."""

    instruments: list[Instrument] = field(default_factory=list)
    mistakes: list[str] = field(default_factory=list)
    never_wait: list[str] = field(default_factory=list)
    """The outputs that get no cool-down."""


def salvage(path: Path, node: str | None) -> Salvaged:
    """Those of one `node`. It need not be named if the file has outputs on only one."""
    text, found = read_text(path, LARGEST_TOML).content, Salvaged()
    default = "main"
    tables: dict[str, Any] = {}
    for part in _readable_parts(text, path, found.mistakes):
        default = str(part.get("recorder_node", default))
        instruments = part.pop("instruments", {})
        tables |= instruments if isinstance(instruments, dict) else {}
        for key in (key for key, value in part.items() if _has_safe_value(value)):
            found.mistakes.append(f"{path}: {key} has a safe value, but is not under instruments.")
    tables = {name: table for name, table in tables.items() if _has_safe_value(table)}
    owners = {name: str(table.get("node", default)) for name, table in tables.items()}
    nodes = set(owners.values())
    if node is None and len(nodes) > 1:
        raise InputError(f"{path} has outputs on {' and '.join(sorted(nodes))}. Give --node.")
    if node is not None and nodes and node not in nodes:
        raise InputError(f"--node: {path} has no outputs on {node!r}. {suggest(node, nodes)}")
    for name in (name for name, owner in owners.items() if node in (None, owner)):
        try:
            table = _essentials(tables[name])
            found.instruments.append(
                parse_instrument(name, table, f"instruments.{name}", path.parent)
            )
        except InputError as error:
            found.mistakes.append(f"{path}: {error}")
    found.instruments = [one for one in found.instruments if one.safe_values]
    found.never_wait = _never_wait(text, path, found.instruments)
    return found


def _readable_parts(text: str, path: Path, mistakes: list[str]) -> Iterator[dict[str, Any]]:
    """The whole file, or else each instrument's tables by themselves."""
    try:
        yield parse_toml(text, path)
    except InputError:
        for part in _parts(text):
            try:
                yield parse_toml(part, path)
            except InputError as error:
                if _SAFE_KEY.search(part):
                    mistakes.append(str(error))


def _parts(text: str) -> Iterator[str]:
    """Each part keeps its line numbers."""
    parts: dict[tuple[str, str], list[tuple[int, str]]] = {}
    key = ("", "")
    for number, line in enumerate(text.split("\n")):
        if header := _HEADER.match(line):
            key = (header[1], header[2] or "")
        parts.setdefault(key, []).append((number, line))
    for lines in parts.values():
        if any(_SAFE_KEY.search(line) or "recorder_node" in line for _, line in lines):
            by_number = dict(lines)
            yield "\n".join(by_number.get(number, "") for number in range(lines[-1][0] + 1))


def _has_safe_value(table: object) -> bool:
    if not isinstance(table, dict):
        return False
    return table.get("safe", "leave") != "leave" or any(map(_has_safe_value, table.values()))


def _essentials(table: dict[str, Any]) -> dict[str, Any]:
    """Without what a safe value does not need, so that a mistake there does no harm."""
    kept = {key: value for key, value in table.items() if key not in _NOT_NEEDED}
    if isinstance(settings := kept.get("settings"), dict):
        kept["settings"] = {
            name: {key: value for key, value in limits.items() if key != "initial"}
            if isinstance(limits, dict)
            else limits
            for name, limits in settings.items()
        }
    return kept


def _never_wait(text: str, path: Path, instruments: list[Instrument]) -> list[str]:
    delayed = [f"{i.name}.{s}" for i in instruments for s, x in i.limits.items() if x.safe_delay]
    if not delayed or "interlock" not in text:
        return []
    from daq.rig.checks import check_rig
    from daq.rig.config import parse_rig

    try:
        return check_rig(parse_rig(text, path)).always_guarded()
    except InputError:  # any of them may be one that an interlock guards
        return delayed
