"""Instruments on a simulated bench, in the real polling loop, without a broker."""

import contextlib

from daq.core.changes import Changes
from daq.rig.instruments import parse_instrument
from daq.runtime.node.restoring import Restorer, initial_values
from daq.runtime.polling.poller import acquisitions_for, outputs_for
from daq.testing.trial import trial


@contextlib.asynccontextmanager
async def polling(tables, simulation=None, state=None):
    instruments = [parse_instrument(name, table, name) for name, table in tables.items()]
    async with trial(instruments, simulation or {}, state) as running:
        yield running


def pollers(instruments, feed, clock):
    return acquisitions_for(outputs_for(instruments, feed, clock, Changes(clock)), feed, clock)


def start_polling(instruments, feed, clock, group):
    """The tasks that poll the instruments and give them their `initial` values."""
    outputs = outputs_for(instruments, feed, clock, Changes(clock))
    outputs.intent.initial = initial_values(outputs)
    work = [Restorer(outputs, clock), *acquisitions_for(outputs, feed, clock)]
    return [clock.spawn(group, one.run()) for one in work]
