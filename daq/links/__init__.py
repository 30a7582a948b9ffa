"""Serial, TCP and VISA lines: framing, time-outs and keeping replies in step.

Enter by `line`, which gives each driver its `daq.Link`, and by `address`, which reads an address
in the rig's file. `serial`, `tcp` and `visa` each implement `transport`, and only move bytes.
`modbus` speaks Modbus over any link. Drivers import it as `daq.modbus`.
"""
