"""`daq ambient percentile`."""
