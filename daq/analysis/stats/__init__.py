"""Annual statistics of a station: means, the 98th percentile and exceedances.

Enter by `api.stats`. `analyze` computes the result. `tables` and `figures` show the result.
"""
