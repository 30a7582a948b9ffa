"""All sheets as one netCDF-4 file without groups, which `xarray.open_dataset` shows whole."""

from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import xarray as xr

from daq.core.version import __version__
from daq.export.plan import Plan
from daq.export.sheet import Sheet
from daq.storage import layout

_JOIN = "__"  # which no name of a stream or channel has in it


def write_netcdf(path: Path, plan: Plan) -> None:
    """Each stream has its own time, such as `cpc__time`. A grid has the one `time`."""
    info = msgspec.structs.asdict(plan.snapshot.info)
    about = {key: value for key, value in info.items() if isinstance(value, str) and value}
    dataset = xr.Dataset(
        attrs={"Conventions": "CF-1.11", "software": f"chamber-daq {__version__}", **about}
    )
    for sheet in plan.sheets:
        prefix = "" if plan.gridded else sheet.name + _JOIN
        dataset.update(_variables(sheet, prefix))
        dataset.attrs |= {prefix + key: value for key, value in sheet.attributes.items()}
    encoding: dict[Any, dict[str, Any]] = {
        name: {"zlib": True, "complevel": 1, "shuffle": True}
        | ({"_FillValue": None} if name in dataset.coords or str(name).endswith("_bounds") else {})
        for name, variable in dataset.variables.items()
        if variable.dtype != object
    }
    dataset.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def _variables(sheet: Sheet, prefix: str) -> dict[str, Any]:
    parts, time = list(sheet.parts()), f"{prefix}time"
    about_time = {**layout.TIME, "units": layout.TIME_UNITS, "calendar": "proleptic_gregorian"}
    found: dict[str, Any] = {time: (time, np.concatenate([p.time for p in parts]), about_time)}
    for column in sheet.columns:
        name, dims = prefix + column.name.replace(".", _JOIN), [time]
        attributes = layout.channel_attributes(column.channel)
        attributes.pop("ancillary_variables", None)
        if axis := column.axis:
            dims.append(own := (prefix or column.name.partition(".")[0] + _JOIN) + axis.name)
            bounds = {"bounds": f"{own}_bounds"} if axis.bounds else {}
            found[own] = (own, np.array(axis.values), layout.axis_attributes(axis) | bounds)
            if axis.bounds:
                found[f"{own}_bounds"] = ((own, layout.BOUND), np.array(axis.bounds))
        if column.flagged:
            attributes["ancillary_variables"] = f"{name}_flags"
        found[name] = (dims, np.concatenate([p.values[column.name] for p in parts]), attributes)
        if column.flagged:
            flags = np.concatenate([p.flags[column.name] for p in parts]).astype(np.uint32)
            found[f"{name}_flags"] = (time, flags, layout.flag_attributes(column.channel))
    return found
