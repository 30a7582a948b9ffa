"""`daq ambient stats`."""
