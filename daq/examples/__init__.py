"""Example rigs for `daq init`, inputs for `--example`, and the files for Mosquitto."""
