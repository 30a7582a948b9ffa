"""Loss rates and deposition velocities from decays. `api.decay` is the way in."""
