"""What a run needs from its computer.

`service` writes the files that start it at boot, and `watchdog` talks to systemd. `signals` turns
Ctrl-C into a stop, `logfile` keeps the log, and `clock_events` notices steps of the clock.
"""
