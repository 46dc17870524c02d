"""The table that gives the sea: a relief grid, and any nests."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from jaxseis import io
from jaxseis.io._qualifiers import LENGTHS
from jaxseis.io._relief import compare_with_the_earth, cropped, resampled, stated_unit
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


class GridFileTable(Table):
    path: InputFile
    variable: str | None = None
    columns: ColumnNames | None = None

    def grid(self) -> xr.DataArray:
        return io.read_grid(input_path(self.path), self.variable, columns=self.columns)


class GridTable(GridFileTable):
    positive: Literal["up", "down"] | None = None
    unit: Literal["m", "km", "ft"] | None = None
    longitude: tuple[Longitude, Longitude] | None = None
    latitude: tuple[Latitude, Latitude] | None = None

    def elevation(self, margin: float = 0) -> xr.DataArray:
        grid = cropped(self.grid(), self.longitude, self.latitude, margin)
        size = LENGTHS[self.unit] if self.unit else stated_unit(grid)
        stated = str(grid.attrs.get("positive", "")).lower()
        grid = grid.astype(np.float32) * (-size if (self.positive or stated) == "down" else size)
        compare_with_the_earth(grid, self.positive is None, self.unit is None)
        return grid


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
                grid = resampled(grid, self.step_arcmin / 60)
            options = self.model_dump(include={"edges", "ocean"})
            options["min_depth"] = self.min_depth_m
            basin = Basin.from_elevation(
                grid["lon"], grid["lat"], grid.values, check_sign=False, **options
            )
        for number, nest in enumerate(self.nests):
            with file.blame("relief", "nests", number):
                grid = nest.elevation(2)
                options = nest.model_dump(include={"ratio", "longitude", "latitude"})
                basin = basin.nest(
                    grid["lon"], grid["lat"], grid.values, check_sign=False, **options
                )
        return basin


def describe_basin(basin: Basin, path: str) -> list[str]:
    lines = []
    for number, grid in enumerate(basin._layout.grids):
        depth = np.asarray(basin.depths[number])
        name = f"Nest {number}" if number else f"The relief from {path}"
        least = np.sum((depth > 0) & (depth <= basin.min_depth))
        shallow = f", {least:,} of them at the least depth" if least else ""
        lines.append(
            f"{name}: {grid.shape[1]} × {grid.shape[0]} nodes at {60 * grid.lat_step:.3g}′, over "
            f"{grid.describe()}. {np.sum(depth > 0):,} are sea{shallow}."
        )
    return lines
