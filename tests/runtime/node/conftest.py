"""A simulated run with a person at it, who acts on the simulation's clock."""

import asyncio
import time
import uuid
from pathlib import Path

import pytest

from daq.rig.config import parse_rig
from daq.runtime.live import Plan, acquire
from daq.runtime.node.operator_api import Command
from support.heated import rig_text, true_state
from support.quick import warm_children


class Attended(Plan):
    """Fast, but with a person there: the run does not end or answer by itself."""

    rehearsal = False


class Lab:
    def __init__(self, bench, panel):
        self.bench, self.panel, self.sleep = bench, panel, bench.chamber.clock.sleep

    @property
    def state(self):
        return true_state(self.bench)

    @property
    def procedure(self):
        return self.panel.state().procedure

    async def send(self, action, **fields):
        command = {"id": uuid.uuid4().hex, "expires": time.time() + 60, **fields}
        return await self.panel.execute(Command(action=action, **command), "dashboard")


@pytest.fixture
def attend(tmp_path):
    """Runs `body(lab)` on the simulation's clock, then stops the run and returns its failure."""

    async def attend(text, body, script=None):
        stop, panels, done = asyncio.Event(), [], []

        async def witness(bench):
            done.append(None)
            try:
                await body(Lab(bench, panels[0]))
                done[0] = True
            except Exception as error:  # noqa: BLE001 - raised again below
                done[0] = error
            stop.set()
            await asyncio.Event().wait()

        async def display(panel):
            panels.append(panel)

        plan = Attended(tmp_path / "run", None, True, None, script=script, witness=witness)
        failure = await acquire(parse_rig(rig_text(text), Path("rig.toml")), plan, stop, display)
        if isinstance(done[0], Exception):
            raise done[0]
        assert done[0], "the run ended before the test did"
        return failure

    with warm_children():
        yield attend
