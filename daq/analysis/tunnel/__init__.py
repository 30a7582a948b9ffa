"""Vehicles' emission factors from measurements in a tunnel.

Enter by `api.tunnel`. `site` has the site's keys and the result, `periods` chooses the periods, and
`analyze` computes. `tables` and `figures` show the result.
"""
