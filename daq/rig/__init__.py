"""The rig's TOML file: reading it, and checking it without hardware.

`config.load_rig` reads it, and `checks.check_rig` makes sure that its parts fit. `instruments`
turns a table into a driver, and `topology` says which machine has which instrument.
"""
