"""A site's TOML file, and the columns that it names, brought onto common periods."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, TypeVar

import numpy as np
import pydantic

from daq.analysis.field.column import HOUR, Column
from daq.analysis.field.input import Measurements
from daq.analysis.field.units import MASSES, MIXING_RATIOS, SPEEDS, factor_between, scale_of
from daq.analysis.files import read_toml
from daq.core.errors import InputError, suggest
from daq.core.options import Options, parse_options
from daq.core.units import stated_units
from daq.physics.gases import MOLAR_MASSES
from daq.presentation.times import local_time


def _known_gas(name: str) -> str:
    if name not in MOLAR_MASSES:
        raise ValueError(f"{name!r} is not known. {suggest(name, MOLAR_MASSES)}")
    return name


Gas = Annotated[str, pydantic.AfterValidator(_known_gas)]
NotNegative = Annotated[float, pydantic.Field(ge=0)]


class Site(Options):
    """The keys of every site."""

    wind_speed: str = "wind_speed"
    temperature_c: float = pydantic.Field(20.0, ge=-50, le=60)
    pressure_kpa: float = pydantic.Field(101.325, ge=50, le=110)
    """With the temperature, relates a gas's mixing ratio to its mass."""
    units: dict[str, str] = pydantic.Field(default_factory=dict)
    """By column, for those that the data do not state."""


SiteT = TypeVar("SiteT", bound=Site)


def load_site(path: Path, model: type[SiteT]) -> SiteT:
    """Read a site's file, and check it against `model`."""
    table = read_toml(path)
    try:
        return parse_options(model, table, "")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class SiteData:
    """Measurements as the quantities that a site says they are."""

    def __init__(self, data: Measurements, site: Site) -> None:
        self.data, self.site = data, site
        self._units = {
            data.find(name).path: stated_units(units) for name, units in site.units.items()
        }

    def column(self, name: str, meanings: dict[str, float] | None = None) -> Column:
        """Give a column with its units from the data, or else from the site."""
        column = self.data.column(name, meanings)
        given = self._units.get(self.data.find(name).path, column.units)
        if column.units not in ("", given):
            raise InputError(f"{column.name} is in {column.units}, but the site says {given}.")
        return replace(column, units=given)

    def scaled(self, name: str, known: Mapping[str, float]) -> Column:
        """Give a column in the unit whose factor in `known` is 1."""
        column = self._with_units(name)
        return replace(column, values=column.values * scale_of(column.units, known, column.name))

    def speed(self) -> Column:
        """Give the wind speed, in m/s."""
        return self.scaled(self.site.wind_speed, SPEEDS)

    def concentration(self, name: str, units: str, gas: str | None) -> Column:
        """Give a concentration in `units`. A mixing ratio needs its `gas` to become a mass."""
        column, site = self._with_units(name), self.site
        if column.units in MIXING_RATIOS and units in MASSES and gas is None:
            raise InputError(
                f'{column.name} is in {column.units}. Give its gas in the site: gas = "NO2" '
                "counts NOx as NO2."
            )
        air = (site.temperature_c, site.pressure_kpa)
        factor = factor_between(column.units, units, column.name, MOLAR_MASSES.get(gas or ""), *air)
        return replace(column, values=column.values * factor)

    def traffic(self, name: str) -> Column:
        """Give traffic in vehicles an hour. In hourly rows, a count and a rate are the same."""
        column = self.column(name)
        if not column.units and abs(column.interval / HOUR - 1) > 0.01:
            raise InputError(
                f"{column.name}: the rows are not hourly, so it could be a count or a rate. Give "
                'its units in the header or under [units] in the site: "count" or "1/h".'
            )
        if column.units == "count" and column.interval > 1.01 * HOUR:
            raise InputError(
                f"{column.name}: the rows are more than an hour apart, so the length of a sample "
                'is unknown. Give vehicles an hour, with the units "1/h".'
            )
        per_hour = {"h-1": 1.0, "count": HOUR / column.interval}
        factor = scale_of(column.units or "h-1", per_hour, column.name)
        return within(replace(column, values=column.values * factor), 0, np.inf)

    def _with_units(self, name: str) -> Column:
        column = self.column(name)
        if not column.units:
            raise InputError(
                f"{column.name} has no units. Give them in the header, in brackets, or under "
                "[units] in the site."
            )
        return column


def within(column: Column, least: float, most: float) -> Column:
    """Give the column back, or refuse it if a value is impossible."""
    wrong = np.flatnonzero((column.values < least) | (column.values > most))
    if len(wrong):
        when = local_time(column.time[wrong[0]], column.zone)
        allowed = f"from {least:g} to {most:g}" if most < np.inf else f"{least:g} or more"
        raise InputError(
            f"{column.name} is {column.values[wrong[0]]:g} at {when}. "
            f"It should be {allowed}; leave a missing value empty."
        )
    return column
