"""The computer."""
