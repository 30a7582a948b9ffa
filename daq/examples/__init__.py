"""Example rigs. Installed as `daq.examples`."""
