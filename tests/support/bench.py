"""Instruments on a simulated bench, in the real polling loop, without a broker."""

import contextlib

from daq.runtime.instruments import parse_instrument
from daq.testing.trial import trial


@contextlib.asynccontextmanager
async def polling(tables, simulation=None, state=None):
    instruments = [parse_instrument(name, table, name) for name, table in tables.items()]
    async with trial(instruments, simulation or {}, state) as running:
        yield running
