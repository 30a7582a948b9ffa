"""`[compounds.NAME]`: a user's own compound, or other constants for a built-in one."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any, Self

import pydantic

from daq.core.errors import InputError, suggest
from daq.core.options import Options, Positive
from daq.physics.compounds import COMPOUNDS, Compound

# Each key, with its attribute of `Compound` and the factor to SI.
_SCALED = {
    "molar_mass_g_mol": ("molar_mass", 1e-3),
    "vapour_pressure_pa": ("vapour_pressure", 1.0),
    "site_area_nm2": ("site_area", 1e-18),
    "langmuir_constant_per_pa": ("langmuir_constant", 1.0),
    "bet_constant": ("bet_constant", 1.0),
    "desorption_energy_kj_mol": ("desorption_energy", 1e3),
    "evaporation_enthalpy_kj_mol": ("evaporation_enthalpy", 1e3),
}


class OwnCompound(Options):
    """`[compounds.NAME]`. The limits catch a value that is given in another unit."""

    molar_mass_g_mol: float | None = pydantic.Field(None, ge=10, le=5000)
    vapour_pressure_pa: Positive | None = pydantic.Field(None, le=1e6)
    """At 25 °C."""
    antoine: list[float] | None = pydantic.Field(None, min_length=3, max_length=3)
    """A, B and C of log10(P0/mmHg) = A − B/(C + t/°C)."""
    log_koa: float | None = pydantic.Field(None, ge=0, le=25)
    """log10 of the octanol/air partition coefficient at 25 °C."""
    site_area_nm2: float | None = pydantic.Field(None, ge=0.01, le=20)
    langmuir_constant_m3_ug: Positive | None = None
    langmuir_constant_per_pa: Positive | None = None
    langmuir_temperature_c: float | None = pydantic.Field(None, ge=-70, le=125)
    """Where the Langmuir constant was measured, if not at 25 °C."""
    bet_constant: Positive | None = None
    desorption_energy_kj_mol: float | None = pydantic.Field(None, ge=1, le=500)
    evaporation_enthalpy_kj_mol: float | None = pydantic.Field(None, ge=1, le=500)

    @pydantic.model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.langmuir_constant_m3_ug and self.langmuir_constant_per_pa:
            raise ValueError("give either langmuir_constant_m3_ug or langmuir_constant_per_pa")
        if self.langmuir_temperature_c is not None and not (
            self.langmuir_constant_m3_ug or self.langmuir_constant_per_pa
        ):
            raise ValueError("langmuir_temperature_c needs the Langmuir constant measured there")
        if self.antoine:
            a, b, c = self.antoine
            if not (b > 0 and c > 0 and -30 < a - b / (c + 25) < 4):
                raise ValueError(
                    "antoine should be [A, B, C] of log10(P/mmHg) = A − B/(C + t/°C). Convert "
                    "constants that are for kelvin or bar"
                )
        return self

    def applied_to(self, compound: Compound) -> Compound:
        """The compound with the constants that are given here in place of its own."""
        changes: dict[str, Any] = {}
        if self.antoine:
            # A new curve must not be bent through the built-in vapour pressure.
            changes = {"antoine": tuple(self.antoine), "vapour_pressure": None}
        for key, (attribute, factor) in _SCALED.items():
            if (value := getattr(self, key)) is not None:
                changes[attribute] = value * factor
        if self.log_koa is not None:
            changes["koa"] = 10**self.log_koa
        if self.langmuir_temperature_c is not None:
            changes["langmuir_temperature"] = self.langmuir_temperature_c + 273.15
        compound = dataclasses.replace(compound, **changes)
        if self.langmuir_constant_m3_ug is None:
            return compound
        pressure = float(compound.partial_pressure(1e-9, compound.langmuir_temperature))
        constant = self.langmuir_constant_m3_ug / pressure
        return dataclasses.replace(compound, langmuir_constant=constant)


def in_keys(reason: str) -> str:
    """A model's caveat, naming the key of `[compounds.NAME]` in place of the library's field."""
    keys = {attribute: key for key, (attribute, _) in _SCALED.items()} | {"koa": "log_koa"}
    return re.sub(r"(?<=Give its )\w+", lambda found: keys.get(found[0], found[0]), reason)


def find_compound(name: str, own: Mapping[str, OwnCompound]) -> Compound:
    """A compound by its name."""
    if name in COMPOUNDS:
        return own[name].applied_to(COMPOUNDS[name]) if name in own else COMPOUNDS[name]
    meant = f"Did you mean {name.upper()!r}?" if name.upper() in COMPOUNDS else ""
    if name not in own:
        hint = meant or suggest(name, {*COMPOUNDS, *own})
        raise InputError(f"compound: {name!r} is not known. {hint}")
    molar_mass = own[name].molar_mass_g_mol
    if molar_mass is None:
        raise InputError(
            f"compounds.{name}: a new compound needs molar_mass_g_mol. {meant}".strip()
        )
    return own[name].applied_to(Compound(name, molar_mass * 1e-3))
