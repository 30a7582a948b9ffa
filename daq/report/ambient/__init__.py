"""The figures of `daq ambient`."""
