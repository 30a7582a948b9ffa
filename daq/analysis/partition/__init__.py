"""The measured partition of a compound between gas and particles, from GC/MS results.

`api.partition` is the public function, and `result.PartitionResult` holds its numbers. `tables` and
`figures` show them. `table` reads and writes the lab's table. The computation starts in `analyze`.
"""
