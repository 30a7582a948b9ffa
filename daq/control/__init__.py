"""The rules for acting on a rig. Nothing here talks to an instrument or a disk.

`intent` and `output` say what each output should be, and `interlocks` and `latches` what it must
not be. `procedure`, `schedules` and `switching` ask for values through `ports`. `alarms` tell
people.
"""
