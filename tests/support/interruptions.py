"""The events of a procedure that is interrupted and resumed. Times are in minutes."""

from daq.core.events import event
from support.runs import SECOND, T0

MINUTE = 60 * SECOND


def at(minute):
    return T0 + round(minute * MINUTE)


class Story:
    """With `keyed`, the windows' events have `continues` and `interrupted`; else only a name."""

    def __init__(self, keyed):
        self.keyed, self.events, self.names = keyed, [], []

    def add(self, minute, kind, text, source="procedure", **details):
        self.events.append(event(at(minute), kind, source, text, **details))
        return self

    def edge(self, minute, kind, name, **keys):
        return self.add(minute, kind, name, name=name, **(keys if self.keyed else {}))

    def step(self, minute, text="wait 1h"):
        return self.add(minute, "step", text, number=1)

    def open(self, minute, name="filter"):
        self.names.append(name)
        self.step(minute, f"open the window {name}")
        return self.edge(minute, "window_start", name, continues=False).step(minute)

    def close(self, minute, name="filter"):
        self.names.remove(name)
        return self.step(minute, f"close the window {name}").edge(minute, "window_end", name)

    def phase(self, minute, phase):
        return self.add(minute, "procedure", f"the procedure is {phase}", phase=phase)

    def interrupt(self, minute, restart=None):
        """After a crash, the ends are recorded at the `restart`, with the earlier time."""
        if restart is not None:
            self.add(restart, "resumed", "resumed the run", source="main")
        for name in self.names:
            self.edge(minute, "window_end", name, interrupted=True)
        return self.phase(restart or minute, "interrupted")

    def resume(self, minute):
        for name in self.names:
            self.edge(minute, "window_start", name, continues=True)
        return self.step(minute)

    def mark(self, minute, kind, name="filter", source="operator"):
        return self.add(minute, f"window_{kind}", name, source=source, name=name)


def split(keyed=True, name="filter", minutes=(0, 40, 60, 120)):
    """By default 40 min, a break of 20 min, and 60 min."""
    start, stop, resume, end = minutes
    story = Story(keyed).open(start, name).interrupt(stop).resume(resume).close(end, name)
    return story.phase(end, "finished")
