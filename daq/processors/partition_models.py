"""A partition model's answer in users' units, with its caveats as flags and sentences."""

import math
from dataclasses import dataclass

from daq.core.flags import Flag
from daq.physics import partition
from daq.physics.compounds import Compound
from daq.processors.own_compounds import in_keys

MODELS = ("langmuir", *(model for model in partition.MODELS if model != "langmuir"))
SPHERE_CAVEAT = (
    "The material has no specific surface, so the surface of spheres stands in for the Sd surface."
    " It is too small for porous particles."
)
DENSITY_CAVEAT = "No material is given, so Kp is for a density of 1 g/cm³."


@dataclass(frozen=True)
class Answer:
    """By quantity: fraction, particle (µg/m³), kp (m³/µg), uptake (µg/m²) and coverage."""

    values: dict[str, float]
    flags: dict[str, int]
    caveats: list[str]


def reasons(found: partition.Prediction) -> list[str]:
    """Why it is missing; or else, why it is doubtful."""
    return [in_keys(c.reason) for c in found.caveats if c.invalid or not found.invalid.any()]


def answer(
    model: str, compound: Compound, conditions: partition.Conditions, *, spheres: bool
) -> Answer:
    """For one set of conditions. `spheres` says that their surface is not the Sd surface."""
    found = partition.predict(model, compound, conditions)
    values = {
        "fraction": float(found.fraction),
        "particle": float(found.particle) * 1e9,
        "kp": float(found.coefficient) * 1e-9,
        "uptake": float(found.uptake) * 1e9,
        "coverage": float(found.coverage),
    }
    caveats = reasons(found)
    if spheres and model not in partition.VOLUME_MODELS and not found.invalid:
        caveats.append(SPHERE_CAVEAT)
    flags = dict.fromkeys(values, int(Flag.OUTSIDE_MODEL) if caveats else 0)
    for name, value in values.items():
        if spheres and name in ("uptake", "coverage"):
            flags[name] |= int(Flag.OUTSIDE_MODEL)
        if not math.isfinite(value):
            flags[name] |= int(Flag.INVALID | Flag.OUTSIDE_MODEL)
    return Answer(values, flags, caveats)
