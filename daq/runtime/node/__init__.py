"""One machine of a live run: its outputs, procedure, commands and notifications.

`run` joins the parts. A command enters by `operator_api`, a step by `procedure_runner`. Both go
through `outputs` to an `enforcer`. `memory` keeps what must outlast the process.

This imports nothing, so that the guardian's process stays small.
"""
