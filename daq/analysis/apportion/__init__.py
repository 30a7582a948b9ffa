"""`daq ambient apportion`."""
