"""Field methods for roadsides and tunnels, as pure functions.

`averaging`: hourly, daily and annual statistics. `percentile`: the 98th percentile from an annual
mean. `roadside`: a line source. `tunnel`: emission factors. `apportion`: chemical mass balance,
with `tokyo_profiles`. `regression`: the linear fit that they share. Each module loads on first use.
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
