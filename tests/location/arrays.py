"""A small network, with its picks as arrays of events × picks."""

from functools import cache

import numpy as np
from pyproj import Geod

from jaxseis.location import LayeredModel, travel_time

LAYERS = LayeredModel([0, 4e3, 25e3], [5e3, 6.2e3, 7.8e3])
_STATIONS = np.random.default_rng(0).uniform([9.6, 44.7, 0], [10.4, 45.3, 900], (8, 3)).repeat(2, 0)
NETWORK = dict(zip(("longitude", "latitude", "elevation"), _STATIONS.T, strict=True))
NETWORK["phase"] = np.tile(["P", "S"], 8)


@cache
def arrivals(noise=0.05):
    """The true longitudes, latitudes and depths, and the times. One pick of each is half out."""
    random = np.random.default_rng(1)
    places = random.uniform([9.8, 44.85, 8e3], [10.2, 45.15, 20e3], (30, 3)).T
    ends = np.broadcast_arrays(*places[:2, :, None], *_STATIONS.T[:2])
    distance = Geod(ellps="WGS84").inv(*ends)[2]
    options = {name: NETWORK[name] for name in ("phase", "elevation")}
    times = np.asarray(travel_time(LAYERS, distance, places[2, :, None], **options))
    return places, times + noise * (random.normal(size=times.shape) + 7 * (np.arange(16) == 5))
