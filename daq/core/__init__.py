"""Types that every other part shares. It imports nothing else of ours.

`reading`, `stream` and `flags` describe data. `driver` and `link` are a driver's contract. `clock`
gives the time, `errors` the errors for users, and `plugins` finds drivers and processors.
"""
