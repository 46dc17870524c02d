"""Grids over longitude and latitude."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from jaxseis._errors import check_choice
from jaxseis.io import _esri
from jaxseis.io._text import Source

if TYPE_CHECKING:
    import xarray as xr

_AXES = {"lat": ("lat", "latitude", "y"), "lon": ("lon", "longitude", "x")}


def _only_variable(source: Source, dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    grids = [str(name) for name, array in dataset.data_vars.items() if array.squeeze().ndim == 2]
    if variable is not None:
        check_choice(f"grid in {source.path}", variable, grids)
    elif len(grids) != 1:
        remedy = f"Set variable to one of: {', '.join(grids)}." if grids else None
        raise source.error(f"it holds {len(grids)} two-dimensional grids, not one", remedy)
    return dataset[variable or grids[0]].squeeze(drop=True)


def axis_name(source: Source, grid: xr.DataArray, axis: str) -> str:
    for name in map(str, grid.dims):
        units = str(grid[name].attrs.get("units", ""))
        if units.lower() in ("m", "km", "meters", "metres") and (grid.ndim == 2 or name in "xy"):
            raise source.error(f"its axis {name} is in {units}, not in degrees")
        by_unit = units.startswith("degree") and units.endswith(
            "north" if axis == "lat" else "east"
        )
        if name in grid.coords and (name.lower() in _AXES[axis] or by_unit):
            return name
    raise source.error(f"none of the axes {grid.dims} is a {_AXES[axis][1]}")


def _old_gmt(source: Source, dataset: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """GMT 3 kept its values in one list, from the north-west corner."""
    columns, rows = map(int, dataset["dimension"].values)
    if dataset["z"].size != columns * rows:
        raise source.error(f"it holds {dataset['z'].size} values for {columns} by {rows} nodes")
    inset = dataset["z"].attrs.get("node_offset", 0) * dataset["spacing"].values / 2
    (west, east), (south, north) = dataset["x_range"].values, dataset["y_range"].values
    longitude = np.linspace(west + inset[0], east - inset[0], columns)
    latitude = np.linspace(north - inset[1], south + inset[1], rows)
    return longitude, latitude, dataset["z"].values.reshape(rows, columns)


def _as_grid(longitude: np.ndarray, latitude: np.ndarray, values: np.ndarray) -> xr.DataArray:
    import xarray as xr

    return xr.DataArray(values, {"lat": latitude, "lon": longitude}, ("lat", "lon"), "z")


def _mark(source: Source) -> bytes:
    with source.path.open("rb") as stream:
        return stream.read(4)


def is_netcdf(source: Source) -> bool:
    return _mark(source).startswith((b"CDF", b"\x89HDF"))


def load_netcdf(source: Source) -> xr.Dataset:
    import xarray as xr

    classic = _mark(source) in (b"CDF\x01", b"CDF\x02")
    try:
        # The NetCDF library fills out a cut-off classic file with zeros, where SciPy refuses it.
        reader: dict = {"engine": "scipy", "mmap": False} if classic else {"engine": "netcdf4"}
        return xr.load_dataset(source.path, decode_times=False, **reader)
    except (OSError, ValueError, RuntimeError, IndexError) as error:
        reason = getattr(error, "strerror", None) or error
        raise source.error(f"it is not a whole NetCDF grid ({reason})", "Is it cut off?") from None


def _netcdf(source: Source, variable: str | None) -> xr.DataArray:
    dataset = load_netcdf(source)
    if {"x_range", "y_range", "spacing", "dimension", "z"} <= set(dataset.variables):
        return _as_grid(*_old_gmt(source, dataset))
    grid = _only_variable(source, dataset, variable)
    return grid.rename({axis_name(source, grid, axis): axis for axis in _AXES})


def read_grid(path: str | PathLike[str], variable: str | None = None) -> xr.DataArray:
    """Read a NetCDF or ESRI ASCII grid over (lat, lon), both rising.

    Values keep the file's unit, and gaps are NaN. Longitudes run on without a jump, so a grid
    across the date line passes 180.
    """
    source = Source.open(path)
    grid = _netcdf(source, variable) if is_netcdf(source) else _as_grid(*_esri.read(source))
    if not (np.abs(grid["lat"]).max() <= 90.001 and np.abs(grid["lon"]).max() <= 720):
        raise source.error("its axes are not longitude and latitude in degrees")
    grid = grid.assign_coords(lon=np.unwrap(grid["lon"].values.astype(float), period=360))
    return grid.transpose("lat", "lon").sortby(["lat", "lon"])
