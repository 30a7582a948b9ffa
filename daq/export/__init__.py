"""A run as CSV files, a workbook or one netCDF file."""
