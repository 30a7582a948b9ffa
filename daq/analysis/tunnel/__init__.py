"""`daq ambient tunnel`."""
