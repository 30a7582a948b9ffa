"""The steps that all readers share. Nothing here knows a vendor.

`text` and `workbook` turn a file into text, and `cells` turns text into rows and numbers. `labels`
reads a column's name and units. `stamps` reads dates and times, and `local_time` turns them into
UTC. `toml_text` reads TOML.
"""
