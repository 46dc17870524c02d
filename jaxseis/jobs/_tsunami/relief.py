"""The table that gives the sea: a relief grid, and any nests."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from jaxseis import data, io
from jaxseis._errors import InputError
from jaxseis.core._geography import wrap_longitude
from jaxseis.io._headers import words_of
from jaxseis.io._qualifiers import LENGTHS, is_foreign_unit, qualifiers_in
from jaxseis.jobs._config import (
    ColumnNames,
    ConfigFile,
    Count,
    InputFile,
    Latitude,
    Longitude,
    NotNegative,
    Point,
    Positive,
    Table,
    input_path,
)
from jaxseis.tsunami import Basin

Side = Literal["west", "east", "south", "north"]
_MOST_NODES = 100_000_000


def cropped(
    grid: xr.DataArray, longitude: Point | None, latitude: Point | None, margin: float = 0
) -> xr.DataArray:
    """Within the ranges, and so many nodes more."""
    lon, lat = grid["lon"].values, grid["lat"].values
    if min(grid.shape) < 2:
        raise InputError("the grid has only one row or column")
    wide, tall = (np.ptp(axis) / (len(axis) - 1) for axis in (lon, lat))
    grid = grid.isel(lon=lon < lon[0] + 360 - wide / 2)
    covers = f"longitude {lon[0]:g} to {lon[-1]:g} and latitude {lat[0]:g} to {lat[-1]:g}"
    ranges = {"lat": (latitude, tall)}
    if longitude is not None:
        west, span = longitude[0], (longitude[1] - longitude[0]) % 360 or 360
        turned = wrap_longitude(grid["lon"], west - (margin + 0.01) * wide)
        grid = grid.assign_coords(lon=turned).sortby("lon")
        ranges["lon"] = (west, west + span), wide
    for axis, (ends, step) in ranges.items():
        if ends is not None:
            slack = (margin + 0.01) * step
            grid = grid.sel({axis: slice(ends[0] - slack, ends[1] + slack)})
            nodes = np.r_[ends[0], grid[axis].values, ends[1]]
            if len(nodes) < 4 or np.diff(nodes).max() > 1.5 * step:
                cause = f"{ends[0]:g} to {ends[1]:g} is not a range within the grid, over {covers}"
                raise InputError(cause, "Ranges run eastward and northward.")
    return grid


def stated_unit(grid: xr.DataArray) -> float:
    """In m. A grid that names no unit of length is in m."""
    said = qualifiers_in(words := words_of(str(grid.attrs.get("units", ""))), "height", ())
    if said is None and is_foreign_unit(words, "height"):
        raise InputError(f"the grid is in {grid.attrs['units']}", "Convert it to metres.")
    return LENGTHS[said.unit] if said and said.unit else 1.0


class GridTable(Table):
    path: InputFile
    variable: str | None = None
    columns: ColumnNames | None = None
    positive: Literal["up", "down"] | None = None
    unit: Literal["m", "km", "ft"] | None = None
    longitude: tuple[Longitude, Longitude] | None = None
    latitude: tuple[Latitude, Latitude] | None = None

    def elevation(self, margin: float = 0) -> xr.DataArray:
        grid = cropped(
            io.read_grid(input_path(self.path), self.variable, columns=self.columns),
            self.longitude,
            self.latitude,
            margin,
        )
        size = LENGTHS[self.unit] if self.unit else stated_unit(grid)
        stated = str(grid.attrs.get("positive", "")).lower()
        grid = grid.astype(np.float32) * (-size if (self.positive or stated) == "down" else size)
        self._compare_with_the_earth(grid)
        return grid

    def _compare_with_the_earth(self, grid: xr.DataArray) -> None:
        sample = grid[:: max(grid.shape[0] // 40, 1), :: max(grid.shape[1] // 40, 1)]
        earth = xr.load_dataarray(data.path("etopo_global"), engine="netcdf4")
        nodes = {"lon": wrap_longitude(sample["lon"], 0.0), "lat": sample["lat"].values}
        known = np.isfinite(sample.values)
        ours, theirs = sample.values[known], earth.sel(nodes, method="nearest").values[known]
        if not known.any():
            return
        likeness, scale = 0.0, 1.0
        if np.ptp(ours) > 0 and np.ptp(theirs) > 20:
            likeness, scale = np.corrcoef(ours, theirs)[0, 1], ours.std() / theirs.std()
        agreement = np.mean((ours < 0) == (theirs < 0))
        if self.positive is None and (likeness < -0.7 or (agreement < 0.1 and np.median(ours) > 0)):
            remedy = 'Set positive to "down" if it holds depths, or to "up" if it is right.'
            raise InputError("the relief is high where the Earth is low", remedy)
        if (
            self.unit is None
            and abs(likeness) > 0.9
            and np.ptp(theirs) > 500
            and not 0.05 < scale < 2.8
        ):
            raise InputError(f"the relief is {scale:.2g} times the Earth's, in m", "Set its unit.")


class NestTable(GridTable):
    ratio: Count | None = None


class ReliefTable(GridTable):
    step_arcmin: Positive | None = None
    min_depth_m: NotNegative = 10.0
    edges: Literal["open", "closed"] | list[Side] = "open"
    ocean: Point | None = None
    nests: Annotated[list[NestTable], Field(max_length=200)] = []

    def basin(self, file: ConfigFile) -> Basin:
        with file.blame("relief"):
            grid = self.elevation()
            if self.step_arcmin is not None:
                grid = _resampled(grid, self.step_arcmin / 60)
            options = self.model_dump(include={"edges", "ocean"})
            options["min_depth"] = self.min_depth_m
            basin = Basin.from_elevation(
                grid["lon"], grid["lat"], grid.values, check_sign=False, **options
            )
        for number, nest in enumerate(self.nests):
            with file.blame("relief", "nests", number):
                grid, options = (
                    nest.elevation(2),
                    nest.model_dump(include={"ratio", "longitude", "latitude"}),
                )
                basin = basin.nest(
                    grid["lon"], grid["lat"], grid.values, check_sign=False, **options
                )
        return basin

    def inputs(self) -> list[str]:
        return [self.path, *(nest.path for nest in self.nests)]


def _resampled(grid: xr.DataArray, step: float) -> xr.DataArray:
    counts = {name: int(np.ptp(grid[name].values) / step + 1e-6) + 1 for name in ("lon", "lat")}
    if (nodes := counts["lon"] * counts["lat"]) > _MOST_NODES:
        raise InputError(f"step_arcmin gives {nodes:,} nodes, of {_MOST_NODES:,} allowed")
    axes = {
        name: np.minimum(grid[name].values[0] + step * np.arange(count), grid[name].values[-1])
        for name, count in counts.items()
    }
    return grid.interp(axes).astype(np.float32)


def describe_basin(basin: Basin, path: str) -> list[str]:
    lines = []
    for number, (grid, depth) in enumerate(
        zip(basin._layout.grids, map(np.asarray, basin.depths), strict=True)
    ):
        name = f"Nest {number}" if number else f"The relief from {path}"
        lines.append(
            f"{name}: {grid.shape[1]} × {grid.shape[0]} nodes at {60 * grid.lat_step:.3g}′, over "
            f"{grid.describe()}. {np.sum(depth > 0):,} are sea"
            + (
                f", {least:,} of them at the least depth."
                if (least := np.sum((depth > 0) & (depth <= basin.min_depth)))
                else "."
            )
        )
    return lines
