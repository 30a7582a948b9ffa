"""One machine of a live run: its outputs, procedure, guardian, commands and notifications.

This file imports nothing, so that a waiting guardian stays small.
"""
