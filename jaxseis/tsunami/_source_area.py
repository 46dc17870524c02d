"""The source area from travel times, by backward propagation (Johnson et al. 1994, section 3.2)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxseis._errors import InputError
from jaxseis.core._arrays import require, require_positive, require_range
from jaxseis.core._selection import in_polygon
from jaxseis.tsunami._basin import Basin
from jaxseis.tsunami._gauges import Gauges, ocean_of, place
from jaxseis.tsunami._travel import travel_atlases

# Times are kept so many degrees around the zone, to draw arcs that pass it by.
_MARGIN = 4.0


@dataclass(frozen=True, eq=False)
class SourceArea:
    """Maps are over `longitude` and `latitude`, nodes of the outer grid about the `zone`.

    `lead` is each gauge's observed time less its time from each node, so its arc is where that is
    zero. `against` counts the gauges, of those `used`, that a wave from a node would reach too
    early. `ends` has the west, east, south and north of the area, and `open_ends` names those that
    the zone sets rather than the gauges.
    """

    ends: dict[str, float]
    open_ends: tuple[str, ...]
    inside: np.ndarray = field(repr=False)
    zone: np.ndarray = field(repr=False)
    against: np.ndarray = field(repr=False)
    lead: np.ndarray = field(repr=False)
    used: np.ndarray = field(repr=False)
    longitude: np.ndarray = field(repr=False)
    latitude: np.ndarray = field(repr=False)
    gauges: Gauges = field(repr=False)


def zone_of(basin: Basin, polygon: Any) -> np.ndarray:
    layout = basin._layout
    zone = layout.unpack(ocean_of(basin).reshape(layout.shape))[0]
    zone = zone & in_polygon(polygon, *np.meshgrid(*basin.axes[0]))
    if not zone.any():
        raise InputError(f"the zone holds no ocean of the grid, over {layout.grids[0].describe()}")
    return zone


def _ends(mask: np.ndarray, longitude: np.ndarray, latitude: np.ndarray) -> dict[str, float]:
    across, up = longitude[mask.any(axis=0)], latitude[mask.any(axis=1)]
    ends = map(float, (across[0], across[-1], up[0], up[-1]))
    return dict(zip(("west", "east", "south", "north"), ends, strict=True))


def _open_ends(inside: np.ndarray, beyond: np.ndarray) -> tuple[str, ...]:
    """An end is open if the gauges would allow the next node too."""
    inside, beyond = np.pad(inside, 1), np.pad(beyond, 1, constant_values=True)
    turns = {"south": 0, "west": 3, "north": 2, "east": 1}
    found = []
    for name in ("west", "east", "south", "north"):
        own, other = (np.rot90(mask, turns[name]) for mask in (inside, beyond))
        first = own.any(axis=1).argmax()
        found += [name] * bool((own[first] & other[first - 1]).any())
    return tuple(found)


def source_area(
    basin: Basin,
    gauge_lon: Any,
    gauge_lat: Any,
    travel_time: Any,
    zone: Any,
    *,
    epicentre: tuple[float, float] | None = None,
    tolerance: float = 600.0,
    late_share: float = 0.2,
) -> SourceArea:
    """The part of a zone from which no wave would have come before the times observed, in s.

    `zone` lists the (longitude, latitude) corners of where the source may be. A time may be wrong
    by the `tolerance`, and the `late_share` of the gauges may be later still. The `epicentre` is
    in the source, so gauges that are late even for a wave from there are not used.
    """
    observed = np.array(travel_time, float, ndmin=1)
    require_positive("travel_time", observed)
    require("tolerance", tolerance, lambda x: x >= 0, "0 or more")
    require_range("late_share", late_share, 0, 0.5)
    if observed.shape != np.shape(np.atleast_1d(gauge_lon)):
        raise InputError(f"{observed.size} travel times were given for {np.size(gauge_lon)} gauges")
    allowed, (longitude, latitude) = zone_of(basin, zone), basin.axes[0]
    box = _ends(allowed, longitude, latitude)
    columns = (longitude >= box["west"] - 2 * _MARGIN) & (longitude <= box["east"] + 2 * _MARGIN)
    rows = (latitude >= box["south"] - _MARGIN) & (latitude <= box["north"] + _MARGIN)
    window, longitude, latitude = np.ix_(rows, columns), longitude[columns], latitude[rows]
    taps = None if epicentre is None else place(basin, *epicentre)[1]
    (atlases, gauges), leads, used = travel_atlases(basin, gauge_lon, gauge_lat), [], []
    for atlas, time in zip(atlases, observed, strict=True):
        leads.append(np.float32(time) - basin._layout.unpack(atlas)[0][window])
        used.append(
            taps is None or time - np.nansum(atlas.flat[taps.cells] * taps.weights) <= tolerance
        )
    if not any(used):
        remedy = "Are the times in seconds, and counted from the earthquake?"
        raise InputError("every gauge is late even for a wave from the epicentre", remedy)
    lead = np.array(leads)
    against = (lead[used] > tolerance).sum(axis=0)
    possible = (against <= int(late_share * sum(used) + 1e-9)) & np.isfinite(lead[0])
    inside = possible & allowed[window]
    if not inside.any():
        cause = f"waves from anywhere in the zone would reach {against[allowed[window]].min()} or more gauges early"
        raise InputError(cause, "Raise the tolerance or the late share, or widen the zone.")
    ends = _ends(inside, longitude, latitude), _open_ends(inside, possible)
    maps = inside, allowed[window], against, lead
    return SourceArea(*ends, *maps, np.array(used), longitude, latitude, gauges)
