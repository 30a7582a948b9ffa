"""What a result says about a window that was interrupted, in words and as data."""

import msgspec
import numpy as np

from daq.analysis.source import Period, Series, Source, Times
from daq.core.errors import InputError
from daq.core.times import SECOND, iso
from daq.physics.time_integral import GAP_INTERVALS, usual_interval
from daq.presentation.times import duration, interruption_text, minutes

_STILL = 0.05
"""A flow below this share of the usual one is taken for the meter's zero."""
_NOTABLE = 0.005
"""Air in the breaks below this share of that in the parts is the pump stopping and starting."""


class Part(msgspec.Struct):
    """A stretch of a window between its breaks."""

    start: str
    end: str


class Interruption(msgspec.Struct):
    """How a window was interrupted. `parts_s` and `breaks_s` are the time in each, added up."""

    parts: list[Part]
    parts_s: float
    breaks_s: float
    cut_short: bool
    """Whether its last part was ended by an interruption, an abort or a failure."""


def interruption_of(window: Period) -> Interruption | None:
    """The parts of a window for a result; None if it ran through to its end."""
    if not window.breaks and not window.cut_short:
        return None
    parts = [Part(iso(part.start), iso(part.end)) for part in window.parts()]
    breaks = sum(window.break_lengths())
    return Interruption(parts, window.length() / SECOND, breaks / SECOND, window.cut_short)


def interruption_warnings(
    subject: str, window: Period, if_breaks: str = "", if_cut_short: str = ""
) -> list[str]:
    """One warning for a window that was interrupted, else none.

    `subject` begins the sentence. The other two texts say what follows for this analysis.
    """
    what = interruption_text(window.break_lengths(), window.cut_short)
    if what is None:
        return []
    sentences = [f"{subject} {what}."]
    if window.breaks:
        sentences.append(if_breaks)
    if window.cut_short:
        sentences.append(if_cut_short)
    return [" ".join(filter(None, sentences))]


def window_subject(source: Source, window: Period) -> str:
    """The words that name a window in a warning, where several may share its name."""
    return f"The window {window.name} from {source.local(window.start)}"


def sampling_warnings(source: Source, window: Period, subject: str = "The window") -> list[str]:
    """For a filter or a tube, which samples only while its pump runs."""
    warnings = interruption_warnings(
        subject,
        window,
        f"Only the parts count, which last {minutes(window.length())} together. That is right "
        "if the pump stood still between them.",
        f"The sampling is taken to end at {source.local(window.end)}. If the pump ran on, it drew "
        "more air.",
    )
    warnings += _standstill_warnings(source, window)
    if window.breaks:
        return warnings + _pump_warnings(source, window)
    others = {pause for other in source.windows() for pause in other.breaks}
    inside = [(max(first, window.start), min(last, window.end)) for first, last in sorted(others)]
    if overlaps := [(first, last) for first, last in inside if last - first > SECOND]:
        warnings.append(
            f"The procedure was interrupted within this period, at {source.local(overlaps[0][0])}. "
            "The break counts as sampling time, which is right only if the pump ran on."
        )
    return warnings


def flow_in_breaks(source: Source, window: Period) -> str:
    """A sentence on how well the chamber's ventilation is known in the breaks; empty if it is."""
    path = source.context.chamber.flow
    if not path:
        return "No flow is measured, so the air change is taken to have stayed the same."
    unread = _unread(_flow(source, path, window).time, window)
    if unread:
        return f"{path} has no reading for {duration(unread)} of that time, and is interpolated."
    return ""


def _standstill_warnings(source: Source, window: Period) -> list[str]:
    if not (path := source.context.chamber.flow):
        return []
    flow = _flow(source, path, window)
    values = flow.values[window.contains(flow.time)]
    share = float(np.mean(values <= _STILL * max(values.max(), 0.0))) if len(values) else 0.0
    if share <= _NOTABLE:
        return []
    return [
        f"{path} shows no flow for {100 * share:.3g} % of the sampling time. If the sample's air "
        "stood still too, an air volume from a steady flow is too high."
    ]


def _pump_warnings(source: Source, window: Period) -> list[str]:
    path = source.context.chamber.flow
    if not path:
        return [
            "No flow is measured (chamber.flow), so nothing shows that the pump stood still. "
            + _if_it_ran(sum(window.break_lengths()), window)
        ]
    flow, warnings = _flow(source, path, window), []
    if litres := _litres_in_breaks(flow, window):
        warnings.append(
            f"{path} shows {litres:.3g} L of air while the window was interrupted. If that air "
            "went through the sample, add it to the air volume."
        )
    if unread := _unread(flow.time, window):
        warnings.append(
            f"{path} has no reading for {duration(unread)} while the window was interrupted. A "
            f"pump can run on after a crash or a power cut. {_if_it_ran(unread, window)}"
        )
    return warnings


def _flow(source: Source, path: str, window: Period) -> Series:
    try:
        return source.series(path, window.unbroken(), "L min-1")
    except InputError:  # a meter that never answered has no stream
        return Series(np.empty(0, np.int64), np.empty(0), "L min-1", 0, 0)


def _if_it_ran(time: int, window: Period) -> str:
    share = 100 * time / max(window.length(), 1)
    percent = f"{share:.0f}" if share >= 10 else f"{share:.2g}"
    return f"If it ran on, it drew up to {percent} % more air than in the parts alone."


def _usual_step(time: Times) -> float:
    return usual_interval(np.diff(time).astype(np.float64)) if len(time) > 1 else 0.0


def _unread(time: Times, window: Period) -> int:
    """How much of the breaks lies in gaps between readings, or in a break without any."""
    longest, unread = GAP_INTERVALS * _usual_step(time), 0
    for first, last in window.breaks:
        inside = time[(time > first) & (time < last)]
        steps = np.diff(inside, prepend=first, append=max(first, last))
        unread += int(steps[steps > longest].sum() if len(inside) else steps.sum())
    return unread


def _litres_in_breaks(flow: Series, window: Period) -> float:
    """The air that the readings in the breaks show; 0 if it is too little to matter."""
    sampling = window.contains(flow.time)
    usual = max(float(np.mean(flow.values[sampling])), 0.0) if sampling.any() else 0.0
    step, litres = _usual_step(flow.time), 0.0
    for first, last in window.breaks:
        inside = (flow.time > first) & (flow.time < last)
        held = np.diff(flow.time[inside], append=last).astype(np.float64)
        held[held > GAP_INTERVALS * step] = step
        values = flow.values[inside]
        litres += float(held @ np.where(values > _STILL * usual, values, 0.0)) / (60 * SECOND)
    return litres if litres > _NOTABLE * usual * window.length() / (60 * SECOND) else 0.0
