"""What a story has shown: the first broken promise, and what was exercised."""

import asyncio
from collections import Counter
from dataclasses import dataclass


@dataclass(frozen=True)
class Violation:
    promise: str
    rule: str
    detail: str
    time: float

    def __str__(self):
        return f"{self.promise} at {self.time:.2f} s: {self.rule}. {self.detail}".strip()


class Verdict:
    def __init__(self):
        self.violation = None
        self.counts = Counter()
        self.history = []
        """Acts, writes, events and notifications, each after its time."""

    def fail(self, promise, rule, detail=""):
        if self.violation is None:
            self.violation = Violation(promise, rule, detail, now())

    def note(self, text):
        if self.violation is None:
            self.history.append((now(), text))

    def __str__(self):
        lines = [f"{time:8.3f}  {text}" for time, text in self.history]
        return "\n".join([*lines, str(self.violation or "Every promise was kept.")])


def now():
    """Virtual seconds since the story began."""
    return asyncio.get_running_loop().time()
