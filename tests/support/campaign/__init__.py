"""A seeded simulation that holds a real node to the promises of docs/safety.md.

`drawing` makes a `story`. `play` acts it out on mock `devices`, in the virtual time of `machine`.
`model` says what each output should be, and `oracle` judges the devices' true state by it, with
`commands`, `readings`, `alarms` and `resuming`. `shrinking` makes a failing story short. Only
`product` and `faults` import daq.
"""
