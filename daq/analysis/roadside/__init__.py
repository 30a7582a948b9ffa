"""Dispersion beside a road: C·U/Q, the vertical spread, and predictions.

Enter by `api.roadside`. `site` has the site's keys and the result, `hours` chooses the hours, and
`analyze` computes. `tables` and `figures` show the result.
"""
