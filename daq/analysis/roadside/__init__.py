"""`daq ambient roadside`."""
