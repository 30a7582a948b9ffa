"""Field methods for roadsides and tunnels, as pure functions.

`averaging`: hourly, daily and annual statistics. `percentile`: the 98th percentile from an annual
mean. `roadside`: a line source. `tunnel`: emission factors. `apportion`: chemical mass balance,
with `tokyo_profiles`. `regression`: the linear fit that they share.
"""
