"""The paper's network and models, and synthetic picks at its stations."""

from functools import cache

import numpy as np
import pandas as pd

import jaxseis as js

RADIUS = 6371e3


def shipped(kind, name=None):
    return getattr(js.io, f"read_{kind}")(js.data.path(f"shumagin_{name or kind}"))


@cache
def slab():
    return js.location.Slab.from_contours(**shipped("contours"))


def model(radius=None, **changes):
    return js.location.SphericalModel(shipped("layers"), slab().replace(**changes), radius)


def sites():
    return shipped("stations")[["longitude", "latitude", "elevation_m"]].to_numpy().T


def table_2(solution):
    table = shipped("catalog", "hypocentres")
    return table[table.solution == solution].reset_index(drop=True)


def sources(events):
    return (events[["longitude", "latitude", "depth_km"]].to_numpy() * [1, 1, 1e3]).T[..., None]


def picks(times, noise=0.0, seed=0):
    """From P times as [event, station]. S has half the weight, and twice the noise."""
    event, site = np.indices(times.shape).reshape(2, -1)
    named = {"event": event, "station": shipped("stations").station.to_numpy()[site]}
    parts = [
        pd.DataFrame(named | {"phase": phase, "time": ratio * np.ravel(times), "weight": weight})
        for phase, ratio, weight in (("P", 1, 1), ("S", 1.73, 0.5))
    ]
    table = pd.concat(parts, ignore_index=True)
    table["time"] += np.random.default_rng(seed).normal(0, noise, len(table)) / table.weight
    return table
