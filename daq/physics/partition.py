"""How a semi-volatile compound divides between the gas and airborne particles.

Concentrations are in kg/m³ of air. Cp is the compound on particles and Cg that in the gas. Equation
numbers are those of K. Kondo, doctoral thesis, Tokyo Institute of Technology (2023).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import constants

from daq.physics.air import Array
from daq.physics.compounds import REFERENCE_TEMPERATURE, Compound, is_near

_Mask = NDArray[np.bool_]


def particle_fraction(particle: ArrayLike, gas: ArrayLike) -> Array:
    """φ = Cp/(Cg + Cp)."""
    return _quotient(particle, np.add(particle, gas))


def partition_coefficient(particle: ArrayLike, gas: ArrayLike, mass: ArrayLike) -> Array:
    """Kp = Cp/(TSP·Cg) in m³/kg, for the particles' `mass` TSP. (2.100 multiplies by TSP.)"""
    return _quotient(_quotient(particle, gas), mass)


def uptake(particle: ArrayLike, surface: ArrayLike) -> Array:
    """Cp/S in kg/m², for the particles' `surface` S in m²/m³."""
    return _quotient(particle, surface)


def coverage(particle: ArrayLike, surface: ArrayLike, compound: Compound) -> Array:
    """Cp/(S·Ns·M): the uptake in monolayers."""
    return np.asarray(uptake(particle, surface) / compound.monolayer)


@dataclass(frozen=True)
class Conditions:
    """What the models work from: numbers, or arrays that broadcast. NaN where unknown.

    `temperature` is in K and `gas` is Cg. The particles' `surface` is in m²/m³, their `volume` in
    m³/m³ and their `mass` in kg/m³. `organic_fraction` is the share of their volume that absorbs.
    """

    temperature: ArrayLike
    gas: ArrayLike = math.nan
    surface: ArrayLike = math.nan
    volume: ArrayLike = math.nan
    mass: ArrayLike = math.nan
    organic_fraction: ArrayLike = 0.4


@dataclass(frozen=True, eq=False)
class Caveat:
    """Why a prediction is missing (`invalid`) or is to be doubted, and for which elements."""

    code: str
    reason: str
    invalid: bool
    where: _Mask


@dataclass(frozen=True, eq=False)
class Prediction:
    """One model's answer. Each array has the shape of the conditions, and is NaN where `invalid`.

    `ratio` is Cp/Cg, `fraction` φ, `particle` Cp, `coefficient` Kp (m³/kg), `uptake` Cp/S (kg/m²)
    and `coverage` the same in monolayers. The last four are also NaN without what defines them.
    """

    ratio: Array
    fraction: Array
    particle: Array
    coefficient: Array
    uptake: Array
    coverage: Array
    invalid: _Mask
    doubtful: _Mask
    caveats: tuple[Caveat, ...]


class _Inputs:
    """Hands a model what it asks for, and notes whatever is missing or stretched on the way."""

    def __init__(self, compound: Compound, conditions: Conditions) -> None:
        self.compound = compound
        self.caveats: dict[str, Caveat] = {}
        given = vars(conditions)
        arrays = np.broadcast_arrays(*(np.asarray(each, np.float64) for each in given.values()))
        self.known = {
            name: np.where(np.isfinite(array) & (array >= 0), array, np.nan)
            for name, array in zip(given, arrays, strict=True)
        }
        temperature = self.known["temperature"]
        plausible = (temperature >= 200) & (temperature <= 400)
        self.temperature = np.where(plausible, temperature, np.nan)
        self.refuse("temperature", ~plausible, "The temperature is missing or not in 200 to 400 K.")

    def warn(self, code: str, where: ArrayLike, reason: str, *, invalid: bool = False) -> None:
        mask = np.broadcast_to(np.asarray(where, np.bool_), self.temperature.shape)
        if mask.any():
            self.caveats[code] = Caveat(code, reason, invalid, mask)

    def refuse(self, code: str, where: ArrayLike, reason: str) -> None:
        self.warn(code, where, reason, invalid=True)

    def measured(self, name: str, words: str) -> Array:
        self.refuse(name, np.isnan(self.known[name]), f"The {words} is missing or negative.")
        return self.known[name]

    def constant(self, name: str, value: float | None, words: str) -> float:
        unknown = value is None or math.isnan(value)
        self.refuse(name, unknown, f"{self.compound.name} has no known {words}. Give its {name}.")
        return value or math.nan

    def surface(self) -> Array:
        return self.measured("surface", "particles' surface concentration")

    def volume(self) -> Array:
        return self.measured("volume", "particles' volume concentration")

    def pressure(self) -> Array:
        gas = self.measured("gas", "gas concentration")
        return self.compound.partial_pressure(gas, self.temperature)

    def sites(self) -> Array:
        """Ns·R·T·S, in Pa."""
        density = self.constant("site_area", self.compound.site_density, "area per molecule")
        return density * constants.R * self.temperature * self.surface()

    def saturation(self) -> Array:
        return self._volatile(
            "vapour_pressure", self.compound.vapour_pressure_at, "vapour pressure"
        )

    def koa(self) -> Array:
        return self._volatile("koa", self.compound.koa_at, "octanol/air partition coefficient")

    def langmuir(self) -> Array:
        compound = self.compound
        known = self.constant("langmuir_constant", compound.langmuir_constant, "Langmuir constant")
        celsius = compound.langmuir_temperature - constants.zero_Celsius
        reason = (
            f"The Langmuir constant of {compound.name} is known at {celsius:g} °C only, and is used"
            " unchanged. Give its desorption_energy, or fit the constant at this temperature."
        )
        scaled = compound.langmuir_constant_at(self.temperature)
        return self.held("langmuir_temperature", scaled, known, reason)

    def held(self, code: str, scaled: Array, known: float, reason: str) -> Array:
        """A property at this temperature, or else, with a warning, where it is `known`."""
        self.warn(code, np.isnan(scaled) & np.isfinite(known * self.temperature), reason)
        return np.where(np.isnan(scaled), known, scaled)

    def _volatile(self, name: str, at: Callable[[ArrayLike], Array], words: str) -> Array:
        known = self.constant(name, float(at(REFERENCE_TEMPERATURE)), words)
        reason = (
            f"{self.compound.name} has no Antoine curve for this temperature, so its volatility at"
            " 25 °C is used unchanged."
        )
        return self.held("antoine", at(self.temperature), known, reason)


def _junge(given: _Inputs) -> Array:
    """Cp/Cg = 0.172 Pa·m · S/P0 (2.47)."""
    return 0.172 * given.surface() / given.saturation()


def _mackay(given: _Inputs) -> Array:
    """Cp/Cg = 6e6 Pa · V/P0 (2.75, 2.82)."""
    return 6e6 * given.volume() / given.saturation()


def _pankow_adsorption(given: _Inputs) -> Array:
    """Cp/Cg = Ns·R·T·S/P0 (2.99), times exp((Ed − Qv)/RT) where both are known (2.98)."""
    desorption, evaporation = given.compound.desorption_energy, given.compound.evaporation_enthalpy
    excess = desorption - evaporation if desorption and evaporation else 0.0
    binding = np.exp(excess / (constants.R * given.temperature))
    return np.asarray(given.sites() / given.saturation() * binding)


def _pankow_absorption(given: _Inputs) -> Array:
    """Cp/Cg = fom·Koa·V, where V = TSP/ρ (2.124)."""
    organic = given.measured("organic_fraction", "organic fraction")
    given.refuse("organic_excess", organic > 1, "The organic fraction is above 1.")
    return organic * given.koa() * given.volume()


def _pankow_both(given: _Inputs) -> Array:
    """The sum of Pankow's adsorption and absorption (2.125)."""
    return _pankow_adsorption(given) + _pankow_absorption(given)


def _langmuir(given: _Inputs) -> Array:
    """Cp/Cg = bL·Ns·R·T·S/(1 + bL·P) (3.23)."""
    constant = given.langmuir()
    return constant * given.sites() / (1 + constant * given.pressure())


def _langmuir_linear(given: _Inputs) -> Array:
    """Cp/Cg = bL·Ns·R·T·S (3.24), which is too high by the factor 1 + bL·P."""
    constant, gas = given.langmuir(), given.known["gas"]
    given.warn(
        "not_linear",
        constant * given.compound.partial_pressure(gas, given.temperature) > 0.1,
        "The sites are filling, so the linear form is over 10 % too high (for DEHP at 25 °C, above"
        " about 0.1 µg/m³ of gas). Use the full Langmuir model.",
    )
    reason = "The linear form holds only in a dilute gas, and the gas concentration is unknown."
    given.warn("linearity_unknown", np.isnan(gas), reason)
    return constant * given.sites()


def _bet(given: _Inputs) -> Array:
    """Cp/Cg = bB·Ns·R·T·S/((P0 − P)·(1 + (bB − 1)·P/P0)), for P < P0 (3.25)."""
    known = given.constant("bet_constant", given.compound.bet_constant, "BET constant")
    here = np.where(is_near(given.temperature, REFERENCE_TEMPERATURE), known, np.nan)
    reason = f"The BET constant of {given.compound.name} is for 25 °C, and is used unchanged."
    constant = given.held("bet_temperature", here, known, reason)
    saturation = given.saturation()
    relative = given.pressure() / saturation
    reason = "The gas is at or above saturation, where the BET isotherm has no value."
    given.refuse("saturated", relative >= 1, reason)
    layers = _quotient(constant, (1 - relative) * (1 + (constant - 1) * relative))
    return np.asarray(layers * given.sites() / saturation)


_MODELS = {
    "junge": _junge,
    "mackay": _mackay,
    "pankow_adsorption": _pankow_adsorption,
    "pankow_absorption": _pankow_absorption,
    "pankow_both": _pankow_both,
    "langmuir": _langmuir,
    "langmuir_linear": _langmuir_linear,
    "bet": _bet,
}
MODELS = tuple(_MODELS)
VOLUME_MODELS = ("mackay", "pankow_absorption")
"""Those whose Cp/Cg does not depend on the surface."""


def predict(model: str, compound: Compound, conditions: Conditions) -> Prediction:
    """The equilibrium by one of `MODELS`. What the model cannot give is NaN, with a caveat."""
    if model not in _MODELS:
        raise ValueError(f"There is no partition model {model!r}. Use one of {', '.join(MODELS)}.")
    given = _Inputs(compound, conditions)
    ratio = _MODELS[model](given)
    gas, surface, mass = (given.known[name] for name in ("gas", "surface", "mass"))
    if "saturated" not in given.caveats:
        pressure = compound.partial_pressure(gas, given.temperature)
        reason = "The gas is at or above saturation. It would condense, which the model leaves out."
        given.warn("saturated", pressure >= compound.vapour_pressure_at(given.temperature), reason)
    invalid, doubtful = np.zeros(gas.shape, np.bool_), np.zeros(gas.shape, np.bool_)
    for caveat in given.caveats.values():
        (invalid if caveat.invalid else doubtful)[caveat.where] = True
    ratio = np.where(invalid, np.nan, ratio)
    particle = np.asarray(ratio * gas)
    return Prediction(
        ratio=ratio,
        fraction=particle_fraction(ratio, 1.0),
        particle=particle,
        coefficient=partition_coefficient(ratio, 1.0, mass),
        uptake=uptake(particle, surface),
        coverage=coverage(particle, surface, compound),
        invalid=invalid,
        doubtful=doubtful,
        caveats=tuple(sorted(given.caveats.values(), key=lambda caveat: not caveat.invalid)),
    )


def _quotient(above: ArrayLike, below: ArrayLike) -> Array:
    """NaN unless `below` is positive."""
    divisor = np.asarray(below, np.float64)
    return np.asarray(np.asarray(above, np.float64) / np.where(divisor > 0, divisor, np.nan))
