"""Field methods for roadsides and tunnels, as pure functions."""
