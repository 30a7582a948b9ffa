"""Deposition velocities from counts on collectors."""
