"""What the methods of `daq ambient` share: their input, and the base of their results.

Enter by `sources.open_measurements`, which opens a run or a table as `input.Measurements`. These
give each channel as a `column.Column`. `site` reads a site's file, and `result` has the base class.
"""
