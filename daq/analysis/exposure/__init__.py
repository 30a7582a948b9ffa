"""Doses of a semi-volatile compound, by route and age group.

Enter by `api.exposure`. `plan` turns scenarios into cases, `measured` and `file` average scans, and
`analyze` computes the `result`. `tables` and `figures` show the result.
"""
