"""Which values a resume restores, and in which order."""

from collections.abc import Mapping, Sequence

from daq.control.intent import Request, Source
from daq.control.steps import Step, assignments
from daq.core.errors import RefusedError
from daq.rig.checks import CheckedRig
from daq.runtime.node.memory import Memory
from daq.runtime.node.outputs import Outputs
from daq.runtime.node.restoring import initial_values


def were_turned_on(values: Mapping[str, Request], outputs: Outputs) -> bool:
    """Whether the safe state undoes something that a person or `initial` had asked for."""
    for path, request in values.items():
        output, asked = outputs.by_path.get(path), request.origin.source is not Source.SCHEDULE
        if output is None:  # an edit of the file must not end the wait
            if asked:
                return True
            continue
        is_on = output.safe not in (None, request.value)
        if is_on and (asked or output.limits.initial is not None):
            return True
    return False


def values_to_restore(
    memory: Memory, steps: Sequence[Step], outputs: Outputs, checked: CheckedRig
) -> dict[str, Request]:
    """Those of the interruption, with what a person has decided since. Raises if one cannot be."""
    values = dict(memory.restore)
    for path, entry in memory.intent.entries.items():
        if path in values and entry.resume and entry.resume.origin.source is Source.PERSON:
            values[path] = entry.resume.or_rather(values[path])
    for path, request in values.items():
        checked.check_setting(path, request.value, "the rig's file has changed")
        if path not in outputs.by_path:
            raise RefusedError(f"{path} now belongs to another node. Abort, or start a new run.")
    if memory.ordered:
        return values
    on = _turned_on(steps[: memory.step + 1], outputs)
    return {path: values[path] for path in sorted(values, key=lambda path: on.get(path, -1))}


def _turned_on(steps: Sequence[Step], outputs: Outputs) -> dict[str, int]:
    """For each output that `steps` leave on, a number that says how early it was turned on."""
    on: dict[str, int] = {}
    made = [*initial_values(outputs).items(), *(pair for s in steps for pair in assignments(s))]
    for number, (path, value) in enumerate(made):
        if value == outputs.by_path[path].safe:
            on.pop(path, None)
        else:
            on.setdefault(path, number)
    return on
