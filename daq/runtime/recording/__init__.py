"""Brings readings from the outbox into the HDF5 files.

`pipeline` is the node's end, and starts the other processes through `supervisor`. `recorder` is
one of them, and commits through `journal_writer`. `recovery` does the same after a crash.
"""
