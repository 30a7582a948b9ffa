"""Results from recorded runs and from tables. Each analysis has a folder, listed in `registry`.

They share `opening` and `source` to read a run, `results` to store with it, and `findings` for
what they return. `field` is what the methods of `daq ambient` share.
"""
