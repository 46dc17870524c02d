"""A vertical section through a catalogue, and a fan of rays in it."""

from typing import Any

import numpy as np

from jaxseis.core._geography import Profile
from jaxseis.location._globe import moved, offsets
from jaxseis.location._shooting import Fan, shoot
from jaxseis.location._slab import Slab
from jaxseis.location._zone import middle_of


def section_ends(place: np.ndarray, stations: np.ndarray, slab: Slab | None) -> np.ndarray:
    """Down the dip of any slab, and else along the events' longest spread.

    Events and stations are rows of longitude and latitude, and each end is one of each.
    """
    middle = middle_of(*place)
    away = np.array(offsets(middle, place))
    way = np.linalg.eigh(away @ away.T)[1][:, 1]
    if slab:
        beside = moved(middle, np.array([0, 2e4, 0]), np.array([0, 0, 2e4]))
        here, *inset = np.asarray(slab.inset(*beside, slab.hinge), float)
        way = (here - np.array(inset)) / np.hypot(*(here - np.array(inset)))
        away = np.hstack([away, offsets(middle, stations)])
    along = way @ away
    ends = np.array([along.min(), along.max()]) + np.array([-1, 1]) * (0.12 * np.ptp(along) + 1e3)
    return np.transpose(moved(middle, *np.outer(way, ends)))


def fan_in_section(model: Any, line: Profile, depth: float, inset: float, rays: int) -> Fan:
    """From `inset` m within the model's slab, or else from under the middle of the line."""
    distance = np.linspace(0, line.length, 500)
    at = len(distance) // 2
    if slab := getattr(model, "slab", None):
        at = abs(np.asarray(slab.inset(*line.position(distance), depth)) - inset).argmin()
    source, ahead = np.transpose(line.position(distance[at] + np.array([0, 1e3])))
    lean = np.linspace(-85, 85, rays)
    azimuth = np.degrees(np.arctan2(*offsets(source, ahead))) + 180 * (lean < 0)
    place = source[0], source[1], depth
    return shoot(model, *place, azimuth, 180 - abs(lean), length=line.length + depth)
