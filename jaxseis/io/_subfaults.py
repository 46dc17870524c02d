"""Subfaults on the sphere: from a table, NOAA's SIFT list, UCSB's format, or a slip model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from os import PathLike
from typing import Any

import numpy as np

from jaxseis._errors import InputError, check_choice
from jaxseis.core import Elastic
from jaxseis.core._geography import travel
from jaxseis.io import _coulomb, _fsp, _param
from jaxseis.io._columns import LENGTHS, PLACE, TIMES, Columns, read_columns
from jaxseis.io._fields import Field
from jaxseis.io._settings import Line, Settings, all_lines, filled, table
from jaxseis.io._slip import SLIP_FORMATS, read_slip_model
from jaxseis.io._text import Source
from jaxseis.tsunami import Subfaults

# The shares of the width, down dip, at which a row gives its position and its depth.
REFERENCES = {"top": (0.0, 0.0), "centre": (0.5, 0.5), "bottom": (1.0, 1.0), "sift": (1.0, 0.0)}
_SPELLINGS = PLACE | {
    "name": "name id subfault",
    "depth": "depth dep",
    "strike": "strike str",
    "dip": "dip",
    "rake": "rake slip_angle",
    "length": "length len",
    "width": "width wid",
    "slip": "slip",
    "delay": "delay rupture_time t_rup trup",
    "rise": "rise rise_time",
    "rigidity": "shear_modulus rigidity mu",
    "url": "filename_url",
}
_UCSB = ("lat", "lon", "depth", "slip", "rake", "strike", "dip", "delay", "rising", "falling", "mu")
_RIGIDITIES = {"pa": 1.0, "gpa": 1e9, "dyne_cm2": 0.1}


@dataclass(frozen=True, eq=False)
class SubfaultTable:
    """One subfault per row. `medium` has the file's shear moduli, if it gives any."""

    subfaults: Subfaults
    names: tuple[str, ...] = field(repr=False)
    medium: Elastic | None = None
    notes: tuple[str, ...] = ()


def _placed(values: dict[str, Any], reference: str, depths: Field) -> Subfaults:
    """With each place moved up dip to the top edge."""
    (across, down), dip, width = REFERENCES[reference], np.radians(values["dip"]), values["width"]
    top = values["depth"] - down * width * np.sin(dip)
    remedy = "Does the row place the subfault by another point? Set reference."
    depths.refuse(
        top < -(0.02 * width * np.sin(dip) + 10), "so the top is above the surface", remedy
    )
    moved = {"depth": np.maximum(top, 0)}
    if across:
        place = values["longitude"], values["latitude"], values["strike"] - 90
        longitude, latitude, onward = travel(*place, across * width * np.cos(dip))
        moved |= {"longitude": longitude, "latitude": latitude, "strike": (onward + 90) % 360}
    return Subfaults(**(values | moved))


def _from_table(columns: Columns, reference: str | None) -> SubfaultTable:
    limits = {
        "longitude": (-360, 360),
        "latitude": (-90, 90),
        "strike": (-720, 720),
        "dip": (0, 180),
    }
    values = {name: columns.filled(name, *ends) for name, ends in limits.items()}
    for name, low, high in (("depth", -1e3, 7e5), ("length", 1, 2e6), ("width", 1, 5e5)):
        values[name] = columns.filled(name, low, high, columns.size(name, LENGTHS, None, "km"))
    optional: dict[str, Any] = {
        "slip": (-200, 200, LENGTHS, "m"),
        "rake": (-720, 720, {"deg": 1.0}, "deg"),
    }
    optional |= {"delay": (0, 1e5, TIMES, "s"), "rise": (0, 1e5, TIMES, "s")}
    for name, (low, high, sizes, usual) in optional.items():
        if name in columns:
            values[name] = columns.filled(name, low, high, columns.size(name, sizes, None, usual))
    notes = [
        f"The table has no {name}: it is {usual}."
        for name, usual in (("slip", "1 m"), ("rake", "90°"))
        if name not in columns
    ]
    if reference is None and "url" not in columns:
        notes.append("Each row is taken to give the middle of a subfault's top edge.")
    medium = None
    if "rigidity" in columns:
        medium = Elastic(
            columns.filled("rigidity", 1e8, 5e11, columns.size("rigidity", _RIGIDITIES, None, "pa"))
        )
    subfaults = _placed(
        values, reference or ("sift" if "url" in columns else "top"), columns["depth"]
    )
    names = columns["name"].cells if "name" in columns else _numbers(len(subfaults))
    return SubfaultTable(subfaults, tuple(names), medium, tuple(notes))


def _numbers(count: int) -> tuple[str, ...]:
    return tuple(str(number + 1) for number in range(count))


def _ucsb_segment(source: Source, lines: list[Line]) -> dict[str, Any]:
    own = Settings(source, lines[:1])
    split = next(
        (at for at, (_, x) in enumerate(lines) if re.match(r"#\s*Lat", x, re.I)), len(lines)
    )
    rows = [(number, line) for number, line in lines[split:] if line[0] != "#"]
    own.require_count("nx", own.positive("nx") * own.positive("ny"), len(rows), "subfaults")
    # Older files stop after the dip, and the last column may hold the moment instead.
    fields = table(source, rows, list(_UCSB[: max(7, min(len(rows[0][1].split()), len(_UCSB)))]))
    values = {
        "longitude": filled(fields["lon"], -360, 360),
        "latitude": filled(fields["lat"], -90, 90),
        "depth": 1e3 * filled(fields["depth"], 0, 700),
        "strike": filled(fields["strike"], -360, 360),
        "dip": filled(fields["dip"], 0, 180),
        "length": np.full(len(rows), 1e3 * own.positive("Dx")),
        "width": np.full(len(rows), 1e3 * own.positive("Dy")),
        "slip": filled(fields["slip"], -2e4, 2e4) / 100,
        "rake": filled(fields["rake"], -720, 720),
    }
    if "falling" in fields:
        values["delay"] = filled(fields["delay"], 0)
        values["rise"] = filled(fields["rising"], 0) + filled(fields["falling"], 0)
    values = {
        k: np.asarray(x)
        for k, x in vars(_placed(values, "centre", fields["depth"])).items()
        if x is not None
    }
    if "mu" in fields and "rigidity" in lines[split][1].lower():
        values["rigidity"] = _RIGIDITIES["dyne_cm2"] * filled(fields["mu"], 1e9, 5e12)
    return values


def _from_ucsb(source: Source) -> SubfaultTable:
    lines = all_lines(source)
    starts = _param.segment_starts(source, lines)
    parts = [_ucsb_segment(source, lines[a:b]) for a, b in pairwise([*starts, None])]
    if len({tuple(part) for part in parts}) > 1:
        raise source.error("the segments differ in their columns")
    values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    medium = Elastic(values.pop("rigidity")) if "rigidity" in values else None
    return SubfaultTable(Subfaults(**values), _numbers(len(values["slip"])), medium)


def _from_slip_model(source: Source, format: str) -> SubfaultTable:
    model = read_slip_model(source.path, format)
    try:
        if model.points is not None and len(model.points):
            raise InputError("a point source cannot be a subfault")
        subfaults = Subfaults.from_faults(model.faults, model.projection)
    except InputError as error:
        raise source.error(error.cause, error.remedy) from None
    subfaults, medium, notes = (
        subfaults.replace(delay=model.delay, rise=model.rise),
        model.medium,
        model.notes,
    )
    plain = float(subfaults.moment(medium).sum())
    if plain and abs(model.moment / plain - 1) > 0.01:
        medium = Elastic(medium.shear_modulus * (model.moment / plain), medium.poisson)
        notes += (
            f"The file's moment implies a mean rigidity of {medium.shear_modulus / 1e9:.3g} GPa.",
        )
    return SubfaultTable(subfaults, _numbers(len(subfaults)), medium, notes)


def _format(source: Source) -> str:
    if source.content.startswith(b"PK\x03\x04"):
        return "csv"
    if _param.detect(source):
        return "param" if _param.has_epicentre(source) else "ucsb"
    return (
        "fsp"
        if _fsp.detect(source) and "=" in source.text
        else "coulomb"
        if _coulomb.detect(source)
        else "csv"
    )


def _chosen(found: SubfaultTable, names: Sequence[str], source: Source) -> SubfaultTable:
    for name in names:
        check_choice(f"subfault of {source.path}", name, found.names)
    rows = np.array(
        [at for name in names for at, own in enumerate(found.names) if own == name], int
    )
    medium = found.medium
    if medium is not None and medium.shear_modulus.ndim:
        medium = Elastic(medium.shear_modulus[rows], medium.poisson)
    return SubfaultTable(
        found.subfaults[rows], tuple(found.names[at] for at in rows), medium, found.notes
    )


def read_subfaults(
    path: str | PathLike[str],
    format: str | None = None,
    *,
    reference: str | None = None,
    names: Sequence[str] | None = None,
) -> SubfaultTable:
    """Read subfaults for a tsunami: all of them, or those with these `names`, in that order.

    The format is told from the content unless given: "csv" for any table and for SIFT's, "ucsb", or
    that of a slip model. A table's `reference` says what its places and depths are those of: the
    "top", "centre" or "bottom" of each subfault; or "sift", the bottom's place and the top's depth.
    """
    source = Source.open(path)
    format = (format or _format(source)).lower()
    check_choice("subfault format", format, ("csv", "ucsb", *SLIP_FORMATS))
    if reference is not None:
        check_choice("reference", reference, REFERENCES)
        if format != "csv":
            raise source.error(f"the {format} format has its own reference point", "Leave it out.")
    if format != "csv":
        found = _from_ucsb(source) if format == "ucsb" else _from_slip_model(source, format)
    elif (columns := read_columns(source, _SPELLINGS)) is not None:
        found = _from_table(columns, reference)
    else:
        remedy = (
            "Name them: longitude, latitude, depth_km, strike, dip, length_km, width_km, slip_m."
        )
        raise source.error("no header line names the columns", remedy)
    return found if names is None else _chosen(found, names, source)
