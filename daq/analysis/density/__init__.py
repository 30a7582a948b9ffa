"""Effective density from a filter's weight."""
