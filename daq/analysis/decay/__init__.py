"""Loss rates and deposition velocities from decays."""
