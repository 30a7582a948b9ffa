"""Writes a run as CSV files, a workbook or one netCDF file. Enter by `targets.export`.

`plan` chooses the sheets. `streams` makes one for each stream, and `grid` one of means over fixed
intervals. `tables` and `netcdf` turn sheets into the contents of a file.
"""
