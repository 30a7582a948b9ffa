"""What is wrong with a node itself, as sentences by a key that stays the same while it lasts."""

from collections.abc import Sequence

from daq.runtime.node.notifications import Notifier
from daq.runtime.node.procedure_runner import ProcedureRunner
from daq.runtime.pipeline import Pipeline
from daq.runtime.polling.poller import Acquisition

_CLOCK_TOLERANCE = 2.0


def problems_of(
    conductor: ProcedureRunner,
    acquisitions: Sequence[Acquisition],
    pipeline: Pipeline,
    notifier: Notifier | None,
) -> dict[str, str]:
    """The gravest first."""
    found: dict[str, str | None] = {}
    for name, interlock in conductor.interlocks.items():
        found[f"interlock {name}"] = interlock.tripped and f"Interlock {name}: {interlock.tripped}."
    for name, commands in conductor.outputs.items():
        for setting in commands.overdue():
            found[f"unsafe {name}.{setting}"] = f"{name}.{setting} is not yet in its safe state."
    for path in conductor.orphans:
        found[f"unsafe {path}"] = f"{path} may NOT be safe: the file no longer has its safe value."
    memory = conductor.memory
    first = "daq clear, then " if any(one.tripped for one in conductor.interlocks.values()) else ""
    found["procedure"] = {
        "interrupted": f"Interrupted: {memory.reason}. Outputs go safe; {first}resume or abort.",
        "failed": f"The procedure failed at {memory.reason}",
    }.get(memory.phase)
    found |= {f"schedule {one.name}": one.problem for one in conductor.schedules}
    for acquisition in acquisitions:
        found |= acquisition.problems()
    found |= _of_storage(pipeline)
    found["notifications"] = notifier.problem if notifier else None
    return {key: text for key, text in found.items() if text}


def _of_storage(pipeline: Pipeline) -> dict[str, str | None]:
    sender = pipeline.sender
    found = {"outbox": pipeline.feed.problem(), "files": sender.answer.problem}
    if sender.stalled:
        cause = ""
        if sender.no_broker:
            cause = f" No broker: {sender.no_broker}"
        elif not sender.run_known:
            cause = f" No {pipeline.info.kind} run of {pipeline.info.name!r} has been announced."
        found["recorder"] = (
            f"The recorder is not answering. Readings wait safely in the outbox.{cause}"
        )
    if abs(sender.clock_offset or 0) > _CLOCK_TOLERANCE:
        found["clock"] = f"This clock is {sender.clock_offset:+.1f} s from the recorder's."
    for node in pipeline.peers.states() if pipeline.peers else ():
        found[f"node {node.name}"] = f"The node {node.name} is silent." if node.silent else None
    return found
