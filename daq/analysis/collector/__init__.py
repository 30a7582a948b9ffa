"""Deposition velocities from the particles that are counted on wafers or other collectors.

`api.collector` is the public function, and `result.CollectorResult` holds its numbers. `tables` and
`figures` show them. `table` reads and writes the lab's table. The computation starts in `analyze`.
"""
