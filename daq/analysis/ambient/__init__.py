"""The field methods of `daq ambient`, from a run or a table to a result."""
