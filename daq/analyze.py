"""Every analysis of `daq analyze` and `daq ambient`, as a function of the same name.

    result = daq.analyze.decay("runs/today", bands_nm=[50, 100, 200])
    result.to_dataframe()
    result.plot()

Where a parameter is a path, a run from `daq.open_run` will do, and for a table a DataFrame. Each
function returns `daq.Findings`. It stores nothing unless `store=True`.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from daq.analysis.registry import ANALYSES

if TYPE_CHECKING:
    from daq.analysis.findings import Findings

__all__ = sorted(ANALYSES)


def __getattr__(name: str) -> Callable[..., "Findings"]:
    if name not in ANALYSES:
        raise AttributeError(f"there is no analysis {name!r}. There are: {', '.join(ANALYSES)}.")
    from daq.analysis.calling import for_python

    function: Callable[..., Findings] = for_python(getattr(ANALYSES[name].module("api"), name))
    function.__module__ = __name__
    globals()[name] = function
    return function


def __dir__() -> list[str]:
    return __all__
