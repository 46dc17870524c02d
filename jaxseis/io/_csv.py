"""Catalogues as tables with a header, under the names that their columns usually have."""

import re
from typing import Any

import numpy as np

from jaxseis.core._moment import NEWTON_METRES_PER_DYNE_CM
from jaxseis.io._columns import TIMES, matcher
from jaxseis.io._events import ANGLES, COMPONENTS, Columns, Options, checked, from_tensor
from jaxseis.io._fields import (
    Field,
    after,
    require_no_lost_clock,
    seconds_from_parts,
    times_from_parts,
)
from jaxseis.io._ndk import TIME
from jaxseis.io._table import has_header, plain_name, read_table
from jaxseis.io._text import Source

# Where a file has several names of one column, the earliest here is taken.
_SPELLINGS = {
    "time": "time origin_time datetime date_time event_time timestamp origin ot time_of_day utc "
    "time_days",
    "date": "date origin_date event_date",
    "year": "year yr yyyy",
    "month": "month mon mo mm",
    "day": "day dy dd",
    "hour": "hour hours hr hh",
    "minute": "minute minutes min mi mn",
    "second": "second sec seconds ss secs sc ssss",
    "longitude": "longitude lon long lng evlo event_longitude",
    "latitude": "latitude lat evla event_latitude",
    "depth": "depth dep evdp event_depth hypo_depth centroid_depth centroiddep",
    "magnitude": "magnitude mag mw moment_magnitude magnitude_mw ml magnitude_ml",
    "strike": "strike strike1 str str1 stk stk1 strk np1_strike strike_a",
    "dip": "dip dip1 np1_dip dip_a",
    "rake": "rake rake1 rak rak1 slip_angle np1_rake rake_a",
    "exponent": "exponent iexp exp",
    "dip_direction": "dip_direction dipdir dip_azimuth",
    "name": "name event_name event_id id evid cid event",
    "weight": "weight wt",
    "known": "known known_plane",
    "uncertainty_deg": "uncertainty fp_unc fault_plane_uncertainty",
    "horizontal_error_km": "horizontal_error erh herr",
    "depth_error_km": "depth_error vertical_error erz zerr",
    "rms_s": "rms rms_residual",
    "phases": "phases n_phases nph nst",
    "gap_deg": "gap azimuthal_gap az_gap",
    "event_type": "event_type ev_type etype",
    "magnitude_type": "magnitude_type mag_type",
    **{name: f"{name} {name.replace('p', 'f')}" for name in COMPONENTS},
}
_MATCH = matcher(_SPELLINGS, ("km", "m", "deg", "utc", "nm", "dyne_cm", *TIMES))
_DAY = 86_400.0
_KM_PER = {"km": 1.0, "m": 1e-3}
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False, "": False}


def _meaning(plain: str) -> tuple[str, int, str] | None:
    found = _MATCH(plain)
    if found and found[2] in TIMES and found[0] != "time":
        return found if found[2] == "s" and found[0] in ("second", "rms_s") else None
    return found


def _knows(plain: str) -> bool:
    # With a time alone, the name of an event's sequence is all that marks the header.
    return plain in ("sequence", "cluster") or (len(plain) < 40 and _meaning(plain) is not None)


def detect(source: Source) -> bool:
    return has_header(source, _knows)


def _plane_of(field: Field) -> str:
    """The mark that tells one set of strike, dip and rake from another: "", "1" or "a"."""
    plain = plain_name(field.name)
    return "1" if "1" in plain else "a" if re.search(r"(strike|dip|rake)_?a(_|$)", plain) else ""


def _sort_out(fields: list[Field]) -> tuple[dict[str, Field], dict[str, str]]:
    known = [(field, m) for field in fields if (m := _meaning(plain_name(field.name)))]
    angles = {(_plane_of(field), name) for field, (name, _, _) in known if name in ANGLES}
    plane = next((p for p in ("", "1", "a") if all((p, name) in angles for name in ANGLES)), None)
    best: dict[str, tuple[int, str, Field]] = {}
    for field, (name, rank, unit) in known:
        if name in ANGLES and plane not in (None, _plane_of(field)):
            continue
        if plain_name(field.name) == "mm" and "hour" in best:
            name = "minute"
        if name in best and best[name][:2] == (rank, unit):
            cause = f"two columns give {name}: {best[name][2].name!r} and {field.name!r}"
            raise field.source.error(cause, "Rename or remove one.")
        if name not in best or rank < best[name][0]:
            best[name] = rank, unit, field
    for field in fields:
        # Only in ComCat's company does a bare "type" surely tell earthquakes from blasts.
        if plain_name(field.name) == "type" and "magnitude_type" in best:
            best.setdefault("event_type", (0, "", field))
    return {name: e[2] for name, e in best.items()}, {name: e[1] for name, e in best.items()}


def _counts_days(time: np.ndarray, dates: np.ndarray) -> bool:
    """Whether numbers keep step with the dates, and so are not hours or packed clock times."""
    days = (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    known = np.isfinite(time + days)
    return bool(known.any() and np.ptp((time - days)[known]) <= 1 <= np.ptp(days[known]))


def _times(named: dict[str, Field], unit: str, unread: list[Field], options: Options) -> Columns:
    """Takes the fields that it uses out of `named`. Numbers with a unit become days."""
    time, per_day = named.get("time"), _DAY / TIMES.get(unit, _DAY)
    first = "" if time is None else next(filter(None, time.cells), "")
    clock, packed = re.match(r"\d\d?:", first), re.fullmatch(r"\d{14}(\.\d*)?", first)
    if time is not None and not clock and (packed or not time.is_numeric()):
        days = named.pop("time").dates(options.day_first)
        require_no_lost_clock(days, unread)
        return {"time": days}
    if all(name in named for name in TIME[:3]):
        days = times_from_parts(*(named.pop(name) for name in TIME[:3]))
    elif "date" in named:
        days = named.pop("date").dates(options.day_first)
    elif clock:
        return {"time_of_day": named.pop("time").cells}
    else:
        return {} if time is None else {"time": named.pop("time").numbers() / per_day}
    parts = [name for name in TIME[3:] if name in named]
    if (
        time is not None
        and not clock
        and not parts
        and _counts_days(time.numbers() / per_day, days)
    ):
        return {"time": named.pop("time").numbers() / per_day, "date": days}
    if time is not None:
        seconds = named.pop("time").seconds_of_day()
    elif not parts:
        require_no_lost_clock(days, unread)
        return {"time": days}
    elif parts == list(TIME[3 : 3 + len(parts)]):
        seconds = seconds_from_parts(*map(named.pop, parts))
    else:
        cause = f"the time of day has {' and '.join(parts)}, but not all the parts before"
        raise named[parts[0]].source.error(cause, "Name the columns hour, minute and second.")
    return {"time": after(days.astype("datetime64[D]"), seconds)}


def _depths(field: Field, unit: str, options: Options) -> np.ndarray:
    if unit in _KM_PER and options.depth_unit and _KM_PER[unit] != _KM_PER[options.depth_unit]:
        raise field.source.error(
            f"depth_unit is {options.depth_unit}, but the header says {field.name!r}"
        )
    size = _KM_PER.get(unit, _KM_PER[options.depth_unit or "km"])
    depths = field.numbers() * size
    # No mountain is 10 km high, so such a column can only be negative down.
    upward = (depths < -10).any() and not (depths > 0).any()
    remedy = 'If it is in metres, set depth_unit to "m"; if negative down, depth_positive to "up".'
    if options.depth_positive == "up" or (upward and options.depth_positive is None):
        return 0.0 - field.numbers(-1000 / size, 10 / size, remedy) / round(1 / size)
    return field.numbers(-10 / size, 1000 / size, remedy) / round(1 / size)


def _mechanisms(named: dict[str, Field], units: dict[str, str]) -> Columns:
    columns: Columns = {}
    if all(name in named for name in COMPONENTS):
        sizes = {"nm": 1.0, "dyne_cm": NEWTON_METRES_PER_DYNE_CM}
        if len({units[name] for name in COMPONENTS}) > 1:
            raise named["mrr"].source.error("the components of the moment tensor differ in unit")
        size: Any = sizes.get(units["mrr"])
        if "exponent" in named:  # Without a unit it is of dyne·cm, as in psmeca.
            power = named.pop("exponent").numbers(0 if size else 10, 35)
            size = 10.0**power * (size or NEWTON_METRES_PER_DYNE_CM)
        columns = from_tensor({name: named.pop(name) for name in COMPONENTS}, size)
    from_dip_direction = "dip_direction" in named and "strike" not in named
    if from_dip_direction:
        named["strike"] = named.pop("dip_direction")
    stated = checked(named)
    if from_dip_direction:
        stated["strike"] = (stated["strike"] - 90) % 360
    for name, values in stated.items():
        del named[name]
        if name not in columns:
            columns[name] = values
        elif name not in ANGLES or all(angle in stated for angle in ANGLES):
            columns[name] = np.where(np.isnan(values), columns[name], values)
    return columns


def _flags(field: Field) -> np.ndarray:
    field.refuse(
        np.array([cell.lower() not in _TRUTH for cell in field.cells]), "not true or false"
    )
    return np.array([_TRUTH[cell.lower()] for cell in field.cells])


def read(source: Source, options: Options) -> Columns:
    """Columns with other names are kept as they are."""
    fields = read_table(source, _knows)
    if fields is None:
        remedy = "Name the columns, as in: time, longitude, latitude, depth_km, strike, dip, rake."
        raise source.error("no header line was found", remedy)
    named, units = _sort_out(fields)
    claimed = {id(field) for field in named.values()}
    unread = [field for field in fields if id(field) not in claimed]
    columns = _times(named, units.get("time", ""), unread, options)
    if "depth" in named:
        columns["depth_km"] = _depths(named.pop("depth"), units["depth"], options)
    columns |= _mechanisms(named, units)
    if "known" in named:
        columns["known"] = _flags(named.pop("known"))
    for name in ("horizontal_error_km", "depth_error_km"):
        if name in columns:
            columns[name] *= _KM_PER.get(units[name], 1)
    for name in ("name", "event_type", "magnitude_type"):
        if name in named:
            columns[name] = named.pop(name).cells
    if "magnitude" in columns and "magnitude_type" in columns:
        unknown = np.char.lower(np.array(columns["magnitude_type"], str)) == "unk"
        columns["magnitude"][unknown & (columns["magnitude"] == 0)] = np.nan
    for field in [*named.values(), *unread]:
        name = field.name
        while name in columns:
            name += "_"
        columns[name] = field.numbers() if field.is_numeric() else field.cells
    return columns
