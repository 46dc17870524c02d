"""Small synthetic seas. Those of one size share their compiled programs."""

import numpy as np

from jaxseis import tsunami

RADIUS, DEPTH = 6_371_008.8, 4000.0
SPEED = np.sqrt(9.81 * DEPTH)
LON, LAT = 176 + np.arange(41) / 5, 47 + np.arange(31) / 5
GAUGES = [178.13, -177.9, 181.02], [48.31, 51.4, 49.1]


def floor(lon, lat):
    """A shelf in the north, a ridge and an island, across the date line."""
    x, y = np.meshgrid(lon, lat)
    island = 6000 * np.exp(-((x - 181) ** 2 + (y - 50) ** 2) / 0.08)
    return -2200 + 2600 * np.tanh(2 * (y - 52)) + 700 * np.sin(2 * x) * (y < 52) + island


def rough_sea(change=0.0, edges="open", dtype=float):
    """With a nest about the island."""
    fine = np.arange(180, 182, 1 / 15), np.arange(48.8, 50.8, 1 / 15)
    basin = tsunami.Basin.from_elevation(
        LON, LAT, (floor(LON, LAT) + change).astype(dtype), edges=edges
    )
    return basin.nest(*fine, floor(*fine).astype(dtype))


def hump(basin, longitude=179.0, latitude=49.5, width=0.4):
    meshes = (np.meshgrid(*axes) for axes in basin.axes)
    return [np.exp(-((x - longitude) ** 2 + (y - latitude) ** 2) / width**2) for x, y in meshes]


def thrusts():
    """Six, in two rows."""
    return tsunami.Subfaults(179, 49, 8e3, 265, 20, 180e3, 100e3, 1, 100).divide(3, 2).flat()
