"""Starts, supervises and stops the parts of a run. `live.acquire` is `daq run`.

`polling` reads instruments, `node` controls them, and `recording` stores their readings. `host`
deals with the computer, and `runs` works on runs that are recorded already.
"""
