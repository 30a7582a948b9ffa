"""A run on disk: its folder, the journal and the HDF5 files.

`folder` has the paths and locks. `journal` and `checkpoint` write. `snapshot` reads a run, live or
finished, and `run.open_run` gives that as xarray datasets.
"""
