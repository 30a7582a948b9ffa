"""Doses of a semi-volatile compound."""
