"""Grids and faults as the tables of a run folder, and back again."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxseis.core import Fault, Triangle
from jaxseis.core._patches import Patches
from jaxseis.core._slip_model import SlipModel
from jaxseis.core._subfaults import Subfaults
from jaxseis.core._units import in_units, to_si

_FAULT = ["east_km", "north_km", "depth_km", "length_km", "width_km", "strike", "dip", "rake"]
_FAULT += ["slip_m", "opening_m"]
_VERTICES = [f"{axis}_{n}_km" for n in "123" for axis in ("east", "north", "depth")]
_SUBFAULT = ["longitude", "latitude", "depth_km", "strike", "dip", "length_km", "width_km"]
_SUBFAULT += ["slip_m", "rake"]
_CORNERS = [f"{way}_{n}" for n in "123" for way in ("along", "down")]
_TIMING = ["delay_s", "rise_s"]


def as_grid(axes: dict[str, Any], columns: dict[str, Any]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([np.asarray(x) for x in axes.values()], names=list(axes))
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index)


def shaped(table: pd.DataFrame, name: str) -> np.ndarray:
    return table[name].to_numpy().reshape(table.index.levshape)


def axis_of(table: pd.DataFrame, level: int = -1) -> np.ndarray:
    return table.index.levels[level].to_numpy()


def field(table: pd.DataFrame, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The longitudes, the latitudes, and a column in the grid's shape."""
    return axis_of(table), axis_of(table, -2), shaped(table, name)


def grid_from(table: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `field`, with axes that are in km given in m."""
    across, down, values = field(table, column)
    return 1e3 * across, 1e3 * down, values


def _in_si(table: pd.DataFrame, columns: list[str]) -> dict[str, np.ndarray]:
    return to_si({name: table[name].to_numpy(float) for name in columns})


def fault_table(model: SlipModel, faults: Patches) -> pd.DataFrame:
    names = {} if model.names is None else {"name": model.names}
    if isinstance(faults := jax.device_get(faults), Triangle):
        sizes = dict(zip(_VERTICES, faults.vertices.reshape(-1, 9).T / 1e3, strict=True))
        sizes |= {n: np.asarray(x) for n, x in in_units(faults, "area_km2", *_FAULT[5:]).items()}
    else:
        sizes = in_units(faults, *_FAULT)
    return pd.DataFrame({"segment": model.segment + 1} | names | sizes)


def faults_from(table: pd.DataFrame) -> Patches:
    if _VERTICES[0] not in table:
        return Fault(**_in_si(table, _FAULT))
    vertices = 1e3 * table[_VERTICES].to_numpy(float).reshape(-1, 3, 3)
    return Triangle(vertices, **_in_si(table, _FAULT[7:]))


def subfault_table(subfaults: Subfaults) -> pd.DataFrame:
    fields = jax.tree.map(lambda leaf: np.asarray(leaf, float).ravel(), subfaults)
    columns = in_units(fields, *_SUBFAULT, *_TIMING * (subfaults.delay is not None))
    return pd.DataFrame(columns | dict(zip(_CORNERS, fields.corners or (), strict=False)))


def subfaults_from(table: pd.DataFrame) -> Subfaults:
    timed = table.filter(_TIMING).to_numpy().any()
    corners = table[_CORNERS].to_numpy(float).T if _CORNERS[0] in table else None
    return Subfaults(**_in_si(table, _SUBFAULT + _TIMING * bool(timed)), corners=corners)
