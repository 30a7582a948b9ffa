"""Carries readings from a node to the recorder, and loses none.

Readings enter by `feed`, and wait in the `outbox` until `sender` has them acknowledged. `messages`
has the topics and payloads, `client` the connection, and `broker` the built-in broker.
"""
