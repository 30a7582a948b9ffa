"""Work on a run without its instruments.

`importing` makes a run from files, and `replay` from another run. `marks` adds notes and windows.
`summary` says what a run holds.
"""
