"""Windows by name and number, as in "filter 2": a name can be used more than once in a run."""

import re
from collections import Counter

from daq.analysis.source import Period, Source
from daq.core.errors import InputError


def numbered_windows(source: Source) -> dict[str, Period]:
    """The closed windows in order of time, numbered from 1 within each name."""
    seen: Counter[str] = Counter()
    windows = {}
    for window in source.windows():
        seen[window.name] += 1
        windows[f"{window.name} {seen[window.name]}"] = window
    return windows


def find_window(windows: dict[str, Period], text: str, default: str = "filter") -> str:
    """The label of the one window meant by "filter 2", "filter #2", "2", "filter" or nothing."""
    text = f"{default} {text}".strip() if re.fullmatch(r"#?[0-9]*", text) else text
    wanted = " ".join(text.casefold().split())
    label = re.sub(r" ?#([0-9]+)$", r" \1", wanted)
    found = [
        key
        for key, window in windows.items()
        if " ".join(key.casefold().split()) == label
        or " ".join(window.name.casefold().split()) == wanted
    ]
    if len(found) > 1:
        choices = ", ".join(" #".join(key.rsplit(" ", 1)) for key in found[:10])
        raise InputError(f"{text!r} fits {len(found)} windows. Write one of: {choices}.")
    if not found:
        have = f"It has: {', '.join(list(windows)[:10])}. " if windows else ""
        raise InputError(
            f"the run has no closed window {text!r}. {have}"
            "Add one with: daq mark RUN --window NAME --from TIME --to TIME"
        )
    if windows[found[0]].end <= windows[found[0]].start or not windows[found[0]].length():
        raise InputError(f"the window {found[0]!r} has no length.")
    return found[0]
