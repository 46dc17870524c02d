"""Layers of even speed."""

import re
from os import PathLike
from typing import Any

import numpy as np

from jaxseis._errors import InputError
from jaxseis.io._columns import LENGTHS, read_columns
from jaxseis.io._fields import Field, fields_of, split_rows
from jaxseis.io._hypoinverse import fixed_fields
from jaxseis.io._table import is_workbook, plain_name
from jaxseis.io._text import Source
from jaxseis.location import LayeredModel

_SPEEDS = {
    "vp": "vp p_velocity velocity vp_km_s vp_km_per_s vp_km_sec",
    "vs": "vs s_velocity vs_km_s vs_km_per_s vs_km_sec",
}
_SPELLINGS = _SPEEDS | {"top": "top depth top_depth depth_to_top", "vp_vs": "vp_vs vp_vs_ratio"}
_SPELLINGS |= {f"{name}_si": f"{name}_m_s {name}_m_per_s" for name in _SPEEDS}
USUAL_RATIO = 1.73
_OF_SHEAR = re.compile(r"vs|(^|_)s(_wave|_vel|_speed)|shear|poisson|ratio")
_IN_COLUMNS = re.compile(r"(?=[ \d.]{4}\d[ \d.-]{4}\d(?: |$)) *[\d.]+ *[\d.-]+")
Layers = tuple[Field, np.ndarray, np.ndarray, Any]


def _speed(field: Field, size: float = 1e3) -> np.ndarray:
    field.refuse(field.blank(), "but a number is needed")
    return size * field.numbers(
        50 / size, 2e4 / size, "Speeds are in km/s, or in m/s if headed vp_m_s."
    )


def _nlloc(source: Source) -> Layers:
    lines = [(number, line) for number, line in source.lines if line.startswith("LAYER")]
    names = "statement", "top", "vp", "the gradient of vp", "vs", "the gradient of vs"
    fields = fields_of(
        source, names, split_rows(source, lines, 6, "a LAYER"), [n for n, _ in lines]
    )
    for name in names[3::2]:
        fields[name].refuse(
            fields[name].numbers() != 0, "but layers must have even speeds", "Use a gridded model."
        )
    vp = _speed(fields["vp"])
    return fields["top"], 1e3 * fields["top"].numbers(-10, 3000), vp, vp / _speed(fields["vs"])


def _crust(source: Source) -> Layers:
    """HYPOINVERSE's: a title, and then each layer's speed and top. They may run together."""
    lines = [
        (n, x)
        for n, x in enumerate(source.text.split("\n"), 1)
        if x.strip() and not x.startswith("#")
    ]
    lines = (
        lines[not re.fullmatch(r"\s*[\d.]+\s*[\d.]{2,}\s*|\s*[\d.]+\s+\d\s*", lines[0][1]) :]
        if lines
        else []
    )
    # A remark may follow the two columns.
    lines = [
        (n, x[:10] if _IN_COLUMNS.match(x) and re.match(r" +[^\W\d]", x[10:]) else x)
        for n, x in lines
    ]
    for number, line in lines or [(1, "")]:
        if not re.fullmatch(r"\s*[\d.]+\s+-?[\d.]+\s*|[ \d.]{5}[\d.-]{5}\s*", line):
            remedy = "Give a speed and a top on each line, or head a table with top_km and vp."
            raise source.error("the line is not a layer", remedy, number)
    fixed = fixed_fields(source, {"vp": (1, 5, 2), "top": (6, 10, 2)}, lines)
    pairs = [
        x.split() if len(x.split()) == 2 else [fixed[n].cells[at] for n in fixed]
        for at, (_, x) in enumerate(lines)
    ]
    vp, top = fields_of(source, list(fixed), pairs, [number for number, _ in lines]).values()
    bare = [len(x.rstrip()) == 10 and re.fullmatch(r" +[1-9]\d*", x[5:10]) for _, x in lines]
    top.refuse(np.array(bare, bool), "which HYPOINVERSE takes as hundredths", "Write a point.")
    return top, 1e3 * top.numbers(-10, 3000), _speed(vp), None


def _table(source: Source, needs_shear: bool) -> Layers | None:
    columns = read_columns(source, _SPELLINGS)
    if columns is None or ("top" not in columns and not is_workbook(source)):
        return None
    vp, vs = (
        _speed(columns[f"{n}_si"], 1)
        if f"{n}_si" in columns
        else _speed(columns[n])
        if n in columns or n == "vp"
        else None
        for n in _SPEEDS
    )
    ratio = (
        columns.filled("vp_vs", 1, 20) if "vp_vs" in columns else None if vs is None else vp / vs
    )
    for field in columns.unread() if ratio is None and needs_shear else ():
        if _OF_SHEAR.search(plain_name(field.name)):
            remedy = "Head it vs or vp_vs, or else set vp_vs."
            raise source.error(f"the column {field.name!r} is not one that is read", remedy)
    tops = columns.filled("top", -1e4, 3e6, columns.size("top", LENGTHS, None, "km"))
    return columns["top"], tops, vp, ratio  # type: ignore[return-value]


def _table_or_crust(source: Source, needs_shear: bool) -> Layers:
    try:
        found = _table(source, needs_shear)
    except InputError:
        # A crust model's title may hold words that a header would.
        lines = [] if is_workbook(source) else source.text.rstrip().split("\n")
        if len(lines) < 2 or not all(_IN_COLUMNS.fullmatch(x.rstrip()) for x in lines[1:]):
            raise
        found = None
    return found or _crust(source)


def read_layers(path: str | PathLike[str], vp_vs: float | None = None) -> LayeredModel:
    """Read a HYPOINVERSE crust model of even layers, NonLinLoc's LAYER lines, or a table.

    A table has `top` and `vp`, and any `vs` or `vp_vs`. The argument `vp_vs` takes the place of the
    file's own, and 1.73 is taken if there is neither.
    """
    source = Source.open(path)
    if not is_workbook(source) and any(
        re.match(r"LAYER\s+[-\d.]+\s+\d", x) for _, x in source.lines
    ):
        field, tops, vp, ratio = _nlloc(source)
    else:
        field, tops, vp, ratio = _table_or_crust(source, vp_vs is None)
    field.refuse(
        np.diff(tops, prepend=-np.inf) <= 0,
        "which is not below the last",
        "In a crust model the speed comes first.",
    )
    if ratio is not None and vp_vs is None:
        field.refuse(ratio <= 1, "and S is no slower than P there")
    return LayeredModel(
        tops, vp, vp_vs if vp_vs is not None else USUAL_RATIO if ratio is None else ratio
    )
