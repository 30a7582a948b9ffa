"""The share of the supplied particles that the chamber holds, by size.

`api.transmission` is the public function, and `result.TransmissionResult` holds its numbers.
`tables` and `figures` show them. The computation is in `analyze`, and `scans` chooses its scans.
"""
