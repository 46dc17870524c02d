"""The table that gives gauges, and their places in the sea."""

import numpy as np
import pandas as pd

from jaxseis import io, tsunami
from jaxseis._errors import InputError, check_choice
from jaxseis.jobs._config import (
    ColumnNames,
    InputFile,
    Latitude,
    Longitude,
    NonEmpty,
    NotNegative,
    Positive,
    Table,
    input_path,
)
from jaxseis.jobs._job import Record
from jaxseis.jobs._wording import counted
from jaxseis.plot._style import latitude_label, longitude_label


class GaugeRow(Table):
    name: str
    longitude: Longitude
    latitude: Latitude
    travel_time_min: Positive | None = None


class GaugesTable(Table):
    path: InputFile | None = None
    places: NonEmpty[GaugeRow] | None = None
    names: NonEmpty[str] | None = None
    where: dict[str, float | str] = {}
    max_move_km: NotNegative = 50.0
    columns: ColumnNames | None = None

    def read(self) -> pd.DataFrame:
        if (self.path is None) == (self.places is None):
            raise InputError("give the gauges in one way: the path of a table, or places")
        if self.path is not None:
            rows = io.read_gauges(input_path(self.path), columns=self.columns)
        else:
            rows = pd.DataFrame([row.model_dump() for row in self.places or ()])
            rows["travel_time_s"] = 60 * rows.pop("travel_time_min").astype(float)
        for column, value in self.where.items():
            check_choice("column of the gauges", column, list(rows))
            rows = rows[rows[column] == value]
        for name in self.names or ():
            check_choice("gauge", name, list(rows["name"]))
        rows = rows if self.names is None else rows[rows["name"].isin(self.names)]
        if rows.empty:
            raise InputError("no gauge is left by where")
        return rows.reindex(columns=["name", "longitude", "latitude", "travel_time_s"]).reset_index(
            drop=True
        )

    def in_basin(self, basin: tsunami.Basin) -> pd.DataFrame:
        """Read and placed, for a job that has no use for their travel times."""
        return self.placed(self.read(), basin).drop(columns="travel_time_s")

    def placed(self, rows: pd.DataFrame, basin: tsunami.Basin) -> pd.DataFrame:
        grid = basin._layout.grids[0]
        outside = rows["name"][~grid.holds(rows["longitude"], rows["latitude"])]
        if len(outside):
            cause = f"these gauges are off the grid, over {grid.describe()}: {'; '.join(outside)}"
            raise InputError(cause, "Widen the relief, or choose gauges by names.")
        found = tsunami.place_gauges(basin, rows["longitude"], rows["latitude"])
        moved = np.asarray(found.moved) / 1e3
        if moved.max() > self.max_move_km:
            name = rows["name"].iloc[moved.argmax()]
            cause = f"the gauge {name} is {moved.max():.0f} km from the ocean"
            raise InputError(cause, "Check its place and the relief's ocean, or raise max_move_km.")
        places = {
            f"used_{name}": np.asarray(getattr(found, name)) for name in ("longitude", "latitude")
        }
        return rows.assign(**places, moved_km=moved, depth_m=np.asarray(found.depth, float))


def describe_gauges(gauges: pd.DataFrame) -> list[str]:
    moved = gauges[gauges["moved_km"] > 0]
    listed = ", ".join(f"{row.name} {row.moved_km:.1f} km" for row in moved.itertuples())
    count = counted(len(gauges), "gauge") + "."
    return [count + (f" Moved to the nearest node of the ocean: {listed}." if listed else "")]


def place_cells(row: Record) -> dict[str, str]:
    return {
        "Gauge": row["name"],
        "Place": f"{longitude_label(row['used_longitude'], 2)} "
        f"{latitude_label(row['used_latitude'], 2)}",
        "Moved (km)": f"{row['moved_km']:.1f}",
        "Depth (m)": f"{row['depth_m']:.0f}",
    }
