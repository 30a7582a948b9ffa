"""Aerosol physics as pure, vectorised functions in SI units. It needs no run and no instrument.

Start with `air` (its viscosity and mean free path), `distribution` and `moments` (size
distributions), `dma` and `inversion` (the SMPS), `deposition` and `coagulation` (losses), or
`partition` (gas and particles). Each module loads on first use, as in `daq.physics.air`.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING

if not TYPE_CHECKING:

    def __dir__() -> list[str]:
        return [one.name for one in pkgutil.iter_modules(__path__) if not one.name.startswith("_")]

    def __getattr__(name: str) -> object:
        if name not in __dir__():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return importlib.import_module(f"{__name__}.{name}")
