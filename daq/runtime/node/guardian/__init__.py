"""Makes outputs safe when no run does: after a crash, and for `daq safe`.

A node starts its guardian through `link`. `process` waits, and `duty` takes over. Both `duty` and
`by_hand` do the work in `takeover`. `claims` and `handover` pass it on to a new run.

This imports nothing, so that the waiting process stays small.
"""
