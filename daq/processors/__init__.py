"""Online computations. Each result follows from the readings so far, and never from a clock.

`base.Processor` is the contract, and `engine` runs processors in order. Each `type` of the rig's
file has a module of its name, found through the entry point `daq.processors`.
"""
