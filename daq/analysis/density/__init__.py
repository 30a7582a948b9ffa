"""Effective density from a filter's weight. `api.density` is the way in."""
