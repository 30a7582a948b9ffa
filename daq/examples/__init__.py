"""Example rigs for `daq init`, inputs for `--example`, and Mosquitto's files for several machines."""
