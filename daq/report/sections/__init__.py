"""The sections of a report. Each function takes a `ReportedRun` and gives a `Section`.

`analyses` shows each result with its analysis's own tables and figures.
"""
