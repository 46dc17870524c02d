"""Numbers as the terminal and the reports write them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxseis.core import magnitude_from_moment


def number(value: float, style: str = ".3g") -> str:
    """With an exponent only if it is huge or tiny, and no minus before zero."""
    if not np.isfinite(value):
        return "–" if np.isnan(value) else "∞" if value > 0 else "−∞"
    return f"{float(format(value, style)) + 0:.7g}"


def span(low: float, high: float, style: str = ".3g") -> str:
    return f"{number(low, style)} to {number(high, style)}"


def moment_words(moment: float) -> str:
    size = f", Mw {magnitude_from_moment(moment):.2f}" if moment > 0 else ""
    return f"{moment:.3g} N·m{size}"


def unit_label(unit: str) -> str:
    """From the end of a column's name."""
    return {"mpa": "MPa", "deg": "degrees"}.get(unit, unit.replace("_", " "))


def short_names(names: Iterable[str]) -> list[str]:
    """Each trace's station, with its component unless that is Z. Whole names if those repeat."""
    parts = [name.split(".") for name in names]
    short = [f"{x[1]} {x[3][-1:].strip('Z')}".strip() for x in parts]
    return short if len(set(short)) == len(short) else [".".join(x) for x in parts]


def counted(count: int, noun: str, plural: str = "s") -> str:
    return f"{count} {noun}{plural * (count != 1)}"


def cells(row: Mapping[str, Any], columns: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    """A row of a report's table. `columns` gives the label and the format of each name."""
    return {label: number(row[x], style) for x, (label, style) in columns.items() if x in row}
