"""Numbers as the terminal and the reports write them."""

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
