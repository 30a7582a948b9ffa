"""The sources of particles, by chemical mass balance.

Enter by `api.apportion`. `species` reads the input, `balance` solves one sample, and `analyze`
gathers the `result`. `tables` and `figures` show the result.
"""
